# Independent and plain decoders, which the fuzz targets use too.
oracle_uses = [datapath_dep, dependency('expat'), openssl]
oracle_dep = declare_dependency(include_directories: ['.', test_support], dependencies: oracle_uses,
  link_with: static_library('oracle', ['octet_oracle.cpp', 'xml_oracle.cpp'], dependencies: oracle_uses,
    override_options: test_options))

choices_dep = declare_dependency(include_directories: test_support, dependencies: [gtest, rapidcheck],
  link_with: static_library('choices', 'choices.cpp', include_directories: test_support, dependencies: base_dep,
    override_options: test_options))

test('property', executable('property_test',
  ['codec_test.cpp', 'datapath_test.cpp', 'media_plane_test.cpp', 'sip_test.cpp'],
  dependencies: [oracle_dep, media_dep, dependency('sofia-sip-ua', include_type: 'system'), choices_dep],
  override_options: test_options), suite: 'unit', timeout: 120)
# A program of its own, so that ThreadSanitizer needs little built.
test('directory-property', executable('directory_property_test', 'directory_property_test.cpp',
  dependencies: [directory_dep, choices_dep, threads], override_options: test_options), suite: 'unit', timeout: 120)
