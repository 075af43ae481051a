datapath_uses = [service_dep, dpdk]
datapath_dep = declare_dependency(dependencies: datapath_uses,
  link_with: static_library('datapath', cpp_args: packet_path_args,
    dependencies: datapath_uses, sources: [
    'af_packet.cpp',
    'eal.cpp',
    'frame_reader.cpp',
    'frame_writer.cpp',
    'port.cpp',
    'port_link.cpp',
    'port_output.cpp',
    'preflight.cpp',
    'reassembler.cpp',
    'socket_link.cpp',
    'transmit_queue.cpp',
    'worker.cpp',
    'worker_threads.cpp',
  ]))
