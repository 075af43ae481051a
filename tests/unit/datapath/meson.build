test('datapath', executable('datapath_test',
  ['eal_test.cpp', 'frames_test.cpp', 'preflight_test.cpp', 'relay_test.cpp'],
  dependencies: [datapath_dep, gtest], override_options: test_options), suite: 'unit')
test('port', executable('port_test', 'port_test.cpp', cpp_args: example_site,
  dependencies: [datapath_dep, gtest], override_options: test_options), suite: 'unit')
