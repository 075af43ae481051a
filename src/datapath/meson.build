datapath_uses = [service_dep, dpdk]
datapath_dep = declare_dependency(dependencies: datapath_uses,
  link_with: static_library('datapath', dependencies: datapath_uses, sources: [
  ]))
