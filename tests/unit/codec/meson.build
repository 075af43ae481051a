test('codec', executable('codec_test', ['binary_messages_test.cpp', 'xml_test.cpp'],
  include_directories: test_support, dependencies: [codec_dep, gtest], override_options: test_options), suite: 'unit')
