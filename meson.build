project('mcdatad', 'cpp',
  version: '0.1.0',
  meson_version: '>= 1.0',
  default_options: ['cpp_std=c++20', 'buildtype=release', 'warning_level=2', 'werror=true', 'b_ndebug=false',
    # Reading headers is most of the compiler's work. -Dunity=off rebuilds less after a small change.
    'unity=on', 'unity_size=100',
    # With -fPIC the compiler may not inline even within a file.
    'b_staticpic=false', 'b_pie=true'])

cpp = meson.get_compiler('cpp')
# DPDK's own baseline. Wider SIMD is chosen at run time.
add_project_arguments('-march=corei7', '-Wshadow', '-DMCDATAD_VERSION="@0@"'.format(meson.project_version()),
  language: 'cpp')
if cpp.get_id() == 'gcc'
  # GCC would load as one vector what was just stored in halves, which stalls every time. Our SIMD is explicit.
  add_project_arguments('-mtune=generic', '-fno-tree-vectorize', language: 'cpp')
  # It takes a source file that is compiled together with others for a header.
  add_project_arguments('-Wno-subobject-linkage', language: 'cpp')
endif

packet_path_args = []
lto_link_args = []
if cpp.get_id() == 'gcc' and get_option('optimization') == '3'
  # Link-time optimisation only for the daemon; other programs use the same objects' ordinary code.
  packet_path_args = ['-flto', '-ffat-lto-objects']
  lto_link_args = ['-flto', '-flto=auto', '-O3', '--param=inline-unit-growth=200', '--param=max-inline-insns-auto=80']
  add_project_link_arguments('-fno-lto', language: 'cpp')
endif

headers = include_directories('include')

absl = dependency('absl_flat_hash_map', include_type: 'system')
boost = dependency('boost', include_type: 'system')
cli11 = dependency('CLI11', include_type: 'system')
dpdk = dependency('libdpdk', include_type: 'system')
fmt = dependency('fmt')
hyperscan = dependency('libhs', include_type: 'system')
json = dependency('nlohmann_json')
libcsv = cpp.find_library('csv')
libmnl = dependency('libmnl')
openssl = dependency('openssl')
pugixml = dependency('pugixml')
spdlog = dependency('spdlog')
sqlite = dependency('sqlite3')
threads = dependency('threads')
toml = dependency('tomlplusplus')

# A sanitizer brings its own allocator. Nothing calls jemalloc by name, so the linker must be told to keep it.
jemalloc = declare_dependency()
if get_option('b_sanitize') == 'none'
  dependency('jemalloc')
  jemalloc = declare_dependency(link_args: '-Wl,--push-state,--no-as-needed,-ljemalloc,--pop-state')
endif

# An area may use only the areas on earlier lines; the build fails on any other include.
layers = [
  ['base'],
  ['sip', 'codec'],
  ['classify', 'directory', 'identity', 'store'],
  ['service'],
  ['control', 'datapath', 'host'],
  ['media'],
  ['app', 'client'],
]
below = []
foreach layer : layers
  foreach area : layer
    subdir('src' / area)
    custom_target(area + '-layering', output: area + '.layering', capture: true,
      command: [find_program('scripts/check-layering'), meson.project_source_root(), area, below],
      build_by_default: true, build_always_stale: true)
  endforeach
  below += layer
endforeach

executable('mcdatad', daemon_main, dependencies: [app_dep, cli11, jemalloc], link_args: lto_link_args, install: true)
# One unit, so that CLI11 is compiled once.
executable('mcdata-client', client_main, dependencies: [client_dep, cli11], install: true,
  override_options: ['unity=on', 'unity_size=100'])

if get_option('tests')
  subdir('tests')
  subdir('perf')
endif
