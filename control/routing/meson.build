routing = declare_dependency(link_with: static_library('routing',
  'dv.c', 'idmap.c', 'ls.c', 'neighbors.c', 'router.c', 'settings.c', 'spf.c',
  dependencies: common,
), dependencies: common)
