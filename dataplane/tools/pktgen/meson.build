ledger = declare_dependency(link_with: static_library('ledger', 'tracker.c', dependencies: common),
                            dependencies: common)

programs += {'gsr-pktgen': [
  files('export.c', 'load.c', 'main.c', 'neighbor.c', 'pacing.c', 'plan.c', 'report.c',
        'sink.c', 'stream.c', 'tester.c', 'threads.c', 'trial_number.c'),
  [ledger, dataplane, dataplane_needs],
]}
