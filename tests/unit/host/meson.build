test('host', executable('host_test', 'kernel_link_test.cpp', 'far_host.cpp', 'network_namespace.cpp',
  dependencies: [host_dep, gtest], override_options: test_options), suite: 'unit', timeout: 120)
test('streams', executable('streams_test', 'streams_test.cpp', cpp_args: example_site,
  dependencies: [host_dep, gtest], override_options: test_options), suite: 'unit', timeout: 120)
