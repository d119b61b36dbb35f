bench = declare_dependency(
  link_with: static_library('bench', 'bench.c', 'mesh.c', dependencies: [routing, cmocka]),
  dependencies: routing,
)

unit_tests = {
  'wire': common,
  'text': common,
  'idmap': routing,
  'neighbors': bench,
  'dv': bench,
  'ls': bench,
  'dv_variants': bench,
  'fast': bench,
  'bounds': bench,
  'guarantees': bench,
  'sessions': bench,
  'queue': bench,
  'fragment': common,
  'host_routes': common,
}
if dpdk.found()
  unit_tests += {
    'config': config,
    'forward': [dataplane, dataplane_needs],
    'vector': [dataplane, dataplane_needs],
    'numa': [dataplane, dataplane_needs],
    'egress': [dataplane, dataplane_needs],
    'tracker': tracker,
    'ledger': tracker,
    'publish': [dataplane, dataplane_needs],
  }
endif

foreach name, needs : unit_tests
  test(name, executable('test_' + name, 'test_@0@.c'.format(name), dependencies: [needs, cmocka]),
       timeout: 120)
endforeach
