# Apart from the rest, so that mcdata-client can use it too.
stream_socket_uses = [base_dep, openssl]
stream_socket_dep = declare_dependency(dependencies: stream_socket_uses,
  link_with: static_library('stream_socket', dependencies: stream_socket_uses, sources: [
    'stream_socket.cpp',
    'tls_context.cpp',
  ]))

host_uses = [service_dep, stream_socket_dep, libmnl, spdlog]
host_dep = declare_dependency(dependencies: host_uses,
  link_with: static_library('host', dependencies: host_uses, sources: [
    'carrier.cpp',
    'connection.cpp',
    'destinations.cpp',
    'frame_backlog.cpp',
    'kernel_link.cpp',
    'kernel_tables.cpp',
    'neighbour_announcer.cpp',
    'neighbour_resolver.cpp',
    'netlink.cpp',
    'streams.cpp',
    'tap_device.cpp',
    'wakeup.cpp',
  ]))
