test('directory', executable('directory_test', ['directory_test.cpp', 'site_files_test.cpp'],
  cpp_args: '-DEXAMPLE_SITE="@0@"'.format(meson.project_source_root() / 'examples/site'),
  dependencies: [directory_dep, gtest], override_options: test_options), suite: 'unit')
