routing = declare_dependency(link_with: static_library('routing',
  'dispatch.c', 'drain.c', 'explain.c', 'idmap.c', 'pacing.c', 'profiles.c', 'queue.c', 'settings.c',
  'dv/advertise.c', 'dv/changes.c', 'dv/dv.c', 'dv/offers.c', 'dv/select.c', 'dv/table.c',
  'ls/alternates.c', 'ls/database.c', 'ls/detours.c', 'ls/equal_paths.c', 'ls/flood.c', 'ls/ls.c',
  'ls/spf.c',
  'neighbors/detection.c', 'neighbors/journal.c', 'neighbors/link_cost.c', 'neighbors/overrun.c',
  'neighbors/ping.c', 'neighbors/session.c', 'neighbors/table.c',
  dependencies: common,
), dependencies: common)
