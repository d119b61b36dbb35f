bench = declare_dependency(link_with: static_library('bench', 'bench.c', dependencies: [routing, cmocka]),
                           dependencies: routing)

foreach name, needs : {
  'wire': common,
  'text': common,
  'idmap': routing,
  'neighbors': bench,
  'dv': bench,
  'ls': bench,
  'config': config,
  'forward': [dataplane, dataplane_needs],
  'publish': [dataplane, dataplane_needs],
}
  test(name, executable('test_' + name, 'test_@0@.c'.format(name), dependencies: [needs, cmocka]),
       timeout: 120)
endforeach
