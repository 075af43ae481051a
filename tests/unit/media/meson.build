test('media', executable('media_test', 'media_test.cpp', 'msrp_test.cpp', include_directories: test_support,
  dependencies: [media_dep, gtest], override_options: test_options), suite: 'unit', timeout: 120)
