test('client', executable('client_test', 'client_test.cpp', 'files_test.cpp', 'live_test.cpp',
  'sessions_test.cpp', dependencies: [client_dep, gtest], override_options: test_options), suite: 'unit')
