test('control', executable('control_test',
  ['files_test.cpp', 'holding_test.cpp', 'parts_test.cpp', 'sessions_test.cpp', 'users_test.cpp'],
  include_directories: test_support, cpp_args: example_site,
  dependencies: [control_dep, gtest], override_options: test_options), suite: 'unit', timeout: 120, priority: 1)
