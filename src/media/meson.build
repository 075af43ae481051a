media_uses = [codec_dep, host_dep, identity_dep, store_dep, spdlog]
# GCC objects to a lambda in a coroutine's frame when the files are compiled as one unit.
media_args = cpp.get_id() == 'gcc' ? ['-Wno-subobject-linkage'] : []
media_dep = declare_dependency(dependencies: media_uses,
  link_with: static_library('media', cpp_args: media_args, dependencies: media_uses, sources: [
    'channel.cpp',
    'complaints.cpp',
    'folder.cpp',
    'http.cpp',
    'inspector.cpp',
    'lane.cpp',
    'msrp/connection.cpp',
    'msrp/intake.cpp',
    'msrp/leg.cpp',
    'msrp/msrp_server.cpp',
    'msrp/outlet.cpp',
    'msrp/room.cpp',
    'msrp/spool.cpp',
    'msrp/switchboard.cpp',
    'msrp/switchboard_sockets.cpp',
    'multipart_reader.cpp',
    'server.cpp',
    'session.cpp',
    'upload.cpp',
  ]))
