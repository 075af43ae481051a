directory_uses = [sip_dep, codec_dep, absl, libcsv, pugixml]
directory_dep = declare_dependency(dependencies: directory_uses,
  link_with: static_library('directory', dependencies: directory_uses, sources: [
  ]))
