test('app', executable('app_test', 'config_test.cpp', dependencies: [app_dep, gtest],
  cpp_args: '-DMCDATAD_SOURCE_DIR="@0@"'.format(meson.project_source_root()), override_options: test_options),
  suite: 'unit')
