host_uses = [service_dep, libmnl, openssl, spdlog]
host_dep = declare_dependency(dependencies: host_uses,
  link_with: static_library('host', dependencies: host_uses, sources: [
    'carrier.cpp',
    'frame_backlog.cpp',
    'kernel_link.cpp',
    'kernel_tables.cpp',
    'neighbour_announcer.cpp',
    'neighbour_resolver.cpp',
    'netlink.cpp',
    'tap_device.cpp',
  ]))
