gtest = [dependency('gtest_main'), dependency('gmock')]
rapidcheck = cpp.find_library('rapidcheck')
# Test code gains nothing from the optimiser and compiles several times faster without it, and faster again when
# the files of a program read their headers together.
test_options = ['optimization=0', 'unity=on', 'unity_size=100']
test_support = include_directories('.')
example_site = '-DEXAMPLE_SITE="@0@"'.format(meson.project_source_root() / 'examples/site')

foreach layer : layers
  foreach area : layer
    subdir('unit' / area)
  endforeach
endforeach
subdir('property')
subdir('fuzz')
