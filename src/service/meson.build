service_uses = [classify_dep, directory_dep]
service_dep = declare_dependency(dependencies: service_uses,
  link_with: static_library('service', cpp_args: packet_path_args,
    dependencies: service_uses, sources: [
    'composer.cpp',
    'content.cpp',
    'engine.cpp',
    'group_access.cpp',
    'loss_log.cpp',
    'node.cpp',
    'responder.cpp',
    'sds_controlling.cpp',
    'sds_originating.cpp',
    'sds_terminating.cpp',
    'steering.cpp',
    'transmission_control.cpp',
    'user_agent.cpp',
  ]))
