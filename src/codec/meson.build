codec_uses = [base_dep]
codec_dep = declare_dependency(dependencies: codec_uses,
  link_with: static_library('codec', dependencies: codec_uses, sources: [
    'xml_text.cpp',
  ]))
