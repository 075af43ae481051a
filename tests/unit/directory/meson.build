test('directory', executable('directory_test', ['directory_test.cpp', 'site_files_test.cpp'],
  cpp_args: example_site,
  dependencies: [directory_dep, gtest], override_options: test_options), suite: 'unit')
