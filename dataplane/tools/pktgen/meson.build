tracker = declare_dependency(
  link_with: static_library('tracker', 'cycle.c', 'ledger.c', 'tally.c', 'tracker.c',
                            dependencies: common),
  dependencies: common,
)

replay = declare_dependency(sources: files('replay.c'),
                            dependencies: [common, dependency('libpcap')])

programs += {'gsr-pktgen': [
  files('export.c', 'load.c', 'losses.c', 'main.c', 'mix.c', 'neighbor.c', 'offer.c', 'pacing.c',
        'plan.c', 'report.c', 'series.c', 'sink.c', 'stream.c', 'tester.c', 'threads.c',
        'trial_number.c', 'upkeep.c'),
  [tracker, replay, dataplane, dataplane_needs],
]}
