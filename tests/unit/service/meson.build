test('service', executable('service_test', ['engine_test.cpp', 'reports_test.cpp'],
  include_directories: test_support, cpp_args: example_site,
  dependencies: [service_dep, gtest], override_options: test_options), suite: 'unit')
