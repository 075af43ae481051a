control_uses = [identity_dep, service_dep, store_dep]
control_dep = declare_dependency(dependencies: control_uses,
  link_with: static_library('control', dependencies: control_uses, sources: [
    'affiliation.cpp',
    'answers.cpp',
    'attic.cpp',
    'authorisation.cpp',
    'incoming.cpp',
    'loss_log.cpp',
    'office.cpp',
    'records.cpp',
    'redelivery.cpp',
    'registry.cpp',
    'shelf.cpp',
    'site_rules.cpp',
    'subscriptions.cpp',
    'uplinks.cpp',
  ]))
