media_uses = [codec_dep, host_dep, identity_dep, store_dep, spdlog]
media_dep = declare_dependency(dependencies: media_uses,
  link_with: static_library('media', dependencies: media_uses, sources: [
    'channel.cpp',
    'folder.cpp',
    'http.cpp',
    'lane.cpp',
    'multipart_reader.cpp',
    'server.cpp',
    'session.cpp',
    'upload.cpp',
  ]))
