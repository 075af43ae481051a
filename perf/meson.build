loadgen = static_library('loadgen', dependencies: [datapath_dep, identity_dep, json], sources: [
  'loadgen/alerter.cpp',
  'loadgen/call_steps.cpp',
  'loadgen/calls.cpp',
  'loadgen/copy_layout.cpp',
  'loadgen/documents.cpp',
  'loadgen/floor.cpp',
  'loadgen/ledger.cpp',
  'loadgen/load.cpp',
  'loadgen/message_form.cpp',
  'loadgen/port_channel.cpp',
  'loadgen/publish_writer.cpp',
  'loadgen/publisher.cpp',
  'loadgen/reply.cpp',
  'loadgen/report_writer.cpp',
  'loadgen/reporter.cpp',
  'loadgen/request_writer.cpp',
  'loadgen/roster.cpp',
  'loadgen/run_control.cpp',
  'loadgen/sip_core.cpp',
  'loadgen/step.cpp',
  'loadgen/tcp_channel.cpp',
  'loadgen/tokens.cpp',
  'loadgen/tunnel_load.cpp',
  'loadgen/udp_channel.cpp',
  'loadgen/verifier.cpp',
])
executable('mcdata-load', 'loadgen/main.cpp', 'pktgen/capture.cpp', 'pktgen/responder.cpp',
  link_with: loadgen, dependencies: [datapath_dep, cli11, dependency('libpcap', include_type: 'system')])

micro_sites = custom_target('micro-sites', output: 'micro-sites',
  command: ['/usr/bin/python3', '-B', files('micro/write_sites.py'), '@OUTPUT@'],
  env: {'PYTHONPATH': meson.current_source_dir()}, depend_files: 'benchmark/site.py')
microbenchmarks = executable('microbenchmarks', link_with: loadgen, link_depends: micro_sites,
  dependencies: [service_dep, datapath_dep, dependency('benchmark', include_type: 'system')],
  cpp_args: '-DDEFAULT_SITES="@0@"'.format(micro_sites.full_path()), sources: [
    'micro/classify_cases.cpp',
    'micro/engine_cases.cpp',
    'micro/engine_rig.cpp',
    'micro/main.cpp',
    'micro/mbuf_cases.cpp',
    'micro/parse_cases.cpp',
  ])
test('microbenchmarks', microbenchmarks, args: '--benchmark_min_time=0.002', suite: 'perf', timeout: 120)
