sip_uses = [base_dep]
sip_dep = declare_dependency(dependencies: sip_uses,
  link_with: static_library('sip', dependencies: sip_uses, sources: [
    'uri.cpp',
  ]))
