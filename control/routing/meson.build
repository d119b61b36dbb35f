routing = declare_dependency(link_with: static_library('routing',
  'dv.c', 'dv_advertise.c', 'dv_table.c', 'idmap.c', 'link_quality.c', 'ls.c', 'ls_flood.c',
  'neighbors.c', 'overrun.c', 'pacing.c', 'profiles.c', 'router.c', 'settings.c', 'spf.c',
  dependencies: common,
), dependencies: common)
