test('classify', executable('classify_test', 'classifier_test.cpp',
  dependencies: [classify_dep, gtest], override_options: test_options), suite: 'unit')
