classify_uses = [sip_dep, codec_dep, hyperscan]
classify_dep = declare_dependency(dependencies: classify_uses,
  link_with: static_library('classify', cpp_args: packet_path_args,
    dependencies: classify_uses, sources: [
    'classifier.cpp',
  ]))
