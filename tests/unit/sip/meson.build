test('transactions', executable('transactions_test', ['fan_out_test.cpp', 'server_transactions_test.cpp'],
  include_directories: test_support, dependencies: [sip_dep, gtest], override_options: test_options), suite: 'unit')
test('parsers', executable('parsers_test',
  ['multipart_test.cpp', 'parser_test.cpp', 'stream_framer_test.cpp'],
  include_directories: test_support, dependencies: [sip_dep, gtest], override_options: test_options), suite: 'unit')
