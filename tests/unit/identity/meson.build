test('identity', executable('identity_test', 'token_test.cpp', include_directories: test_support,
  dependencies: [identity_dep, gtest], override_options: test_options), suite: 'unit')
