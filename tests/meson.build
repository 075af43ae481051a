gtest = [dependency('gtest_main'), dependency('gmock')]
rapidcheck = cpp.find_library('rapidcheck')
# Test code gains nothing from the optimiser and compiles several times faster without it.
test_options = ['optimization=0']
test_support = include_directories('.')

foreach layer : layers
  foreach area : layer
    subdir('unit' / area)
  endforeach
endforeach
subdir('property')
subdir('fuzz')
