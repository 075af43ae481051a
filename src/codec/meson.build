codec_uses = [base_dep]
codec_dep = declare_dependency(dependencies: codec_uses,
  link_with: static_library('codec', cpp_args: packet_path_args,
    dependencies: codec_uses, sources: [
    'binary_messages.cpp',
    'fd_messages.cpp',
    'mcdata_info.cpp',
    'presence.cpp',
    'resource_lists.cpp',
    'warnings.cpp',
    'xml_chars.cpp',
    'xml_reader.cpp',
    'xml_text.cpp',
  ]))
