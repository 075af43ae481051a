test('store', executable('store_test', 'store_test.cpp', 'faulty_disk.cpp',
  dependencies: [store_dep, gtest], override_options: test_options), suite: 'unit', timeout: 120)
