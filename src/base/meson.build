base_uses = [boost, fmt, threads]
base_dep = declare_dependency(include_directories: headers, dependencies: base_uses,
  link_with: static_library('base', cpp_args: packet_path_args,
    include_directories: headers, dependencies: base_uses, sources: [
    'address.cpp',
    'allocator.cpp',
    'checksum.cpp',
    'input_error.cpp',
    'keyed_hash.cpp',
    'mailbox.cpp',
    'page_array.cpp',
    'socket.cpp',
    'text.cpp',
    'text_file.cpp',
  ]))
