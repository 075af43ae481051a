service_uses = [classify_dep, directory_dep]
service_dep = declare_dependency(dependencies: service_uses,
  link_with: static_library('service', dependencies: service_uses, sources: [
  ]))
