routing = declare_dependency(link_with: static_library('routing',
  'idmap.c', 'pacing.c', 'profiles.c', 'router.c', 'settings.c',
  'dv/advertise.c', 'dv/dv.c', 'dv/table.c',
  'ls/flood.c', 'ls/ls.c', 'ls/spf.c',
  'neighbors/link_cost.c', 'neighbors/neighbors.c', 'neighbors/overrun.c',
  dependencies: common,
), dependencies: common)
