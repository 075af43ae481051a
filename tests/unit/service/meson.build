test('service', executable('service_test', 'engine_test.cpp', include_directories: test_support,
  cpp_args: '-DEXAMPLE_SITE="@0@"'.format(meson.project_source_root() / 'examples/site'),
  dependencies: [service_dep, gtest], override_options: test_options), suite: 'unit')
