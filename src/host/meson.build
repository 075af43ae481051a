host_uses = [service_dep, libmnl, openssl, spdlog]
host_dep = declare_dependency(dependencies: host_uses,
  link_with: static_library('host', dependencies: host_uses, sources: [
  ]))
