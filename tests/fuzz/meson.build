# scripts/fuzz instruments the build for libFuzzer. In any other, each target replays its seeds as a test.
fuzzing = '-fsanitize=fuzzer-no-link' in get_option('cpp_args')
if fuzzing
  driver = declare_dependency(link_args: '-fsanitize=fuzzer')
else
  driver = declare_dependency(link_whole: static_library('replay', 'replay.cpp', override_options: test_options))
endif

foreach name : ['binary', 'engine', 'frames', 'msrp', 'multipart', 'sdp', 'sip', 'stream', 'uri', 'xml']
  target = executable(name + '_fuzz', name + '_fuzz.cpp',
    cpp_args: example_site, include_directories: test_support,
    dependencies: [driver, oracle_dep], override_options: fuzzing ? [] : test_options)
  if not fuzzing
    test(name + '-seeds', target, args: meson.current_source_dir() / 'seeds' / name, suite: 'unit')
  endif
endforeach
