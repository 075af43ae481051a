directory_uses = [sip_dep, codec_dep, absl, libcsv, pugixml]
directory_dep = declare_dependency(dependencies: directory_uses,
  link_with: static_library('directory', dependencies: directory_uses, sources: [
    'builder.cpp',
    'csv_rows.cpp',
    'directory.cpp',
    'group_policy.cpp',
    'group_reader.cpp',
    'identity.cpp',
    'profile_reader.cpp',
    'remote_function.cpp',
    'service_reader.cpp',
    'site_files.cpp',
    'subscriber_reader.cpp',
    'xml_document.cpp',
    'xml_syntax.cpp',
  ]))
