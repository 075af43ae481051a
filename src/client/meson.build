client_uses = [sip_dep, codec_dep, stream_socket_dep, json]
client_dep = declare_dependency(dependencies: client_uses,
  link_with: static_library('client', dependencies: client_uses, sources: [
    'answer.cpp',
    'channel.cpp',
    'commands.cpp',
    'delivery.cpp',
    'identifiers.cpp',
    'inbox.cpp',
    'listener.cpp',
    'output.cpp',
    'registration.cpp',
    'sds.cpp',
    'stream_channel.cpp',
    'transaction.cpp',
    'udp_channel.cpp',
  ]))
client_main = files('main.cpp')
