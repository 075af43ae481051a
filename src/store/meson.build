store_uses = [base_dep, sqlite, dependency('zlib')]
store_dep = declare_dependency(dependencies: store_uses,
  link_with: static_library('store', dependencies: store_uses, sources: [
    'database.cpp',
    'file_checks.cpp',
    'sqlite.cpp',
    'sqlite_store.cpp',
    'state_directory.cpp',
  ]))
