sip_uses = [base_dep]
sip_dep = declare_dependency(dependencies: sip_uses,
  link_with: static_library('sip', dependencies: sip_uses, sources: [
    'base64.cpp',
    'branch.cpp',
    'fan_out.cpp',
    'fields.cpp',
    'headers.cpp',
    'message.cpp',
    'multipart.cpp',
    'next_hops.cpp',
    'outbox.cpp',
    'plain_success.cpp',
    'request.cpp',
    'response.cpp',
    'server_transactions.cpp',
    'stream_framer.cpp',
    'uri.cpp',
  ]))
