app_uses = [control_dep, datapath_dep, host_dep, media_dep, json, spdlog, toml]
app_dep = declare_dependency(dependencies: app_uses,
  link_with: static_library('app', dependencies: app_uses, sources: [
    'config.cpp',
    'config_files.cpp',
    'config_functions.cpp',
    'config_msrp.cpp',
    'config_port.cpp',
    'config_route.cpp',
    'config_tree.cpp',
    'config_value.cpp',
    'daemon.cpp',
    'link_watch.cpp',
    'report.cpp',
  ]))
daemon_main = files('main.cpp')
