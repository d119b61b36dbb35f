tracker = declare_dependency(
  link_with: static_library('tracker', 'cycle.c', 'ledger.c', 'tally.c', 'tracker.c',
                            dependencies: common),
  dependencies: common,
)

programs += {'gsr-pktgen': [
  files('export.c', 'load.c', 'losses.c', 'main.c', 'neighbor.c', 'offer.c', 'pacing.c', 'plan.c',
        'report.c', 'sink.c', 'stream.c', 'tester.c', 'threads.c', 'trial_number.c', 'upkeep.c'),
  [tracker, dataplane, dataplane_needs],
]}
