simulator = declare_dependency(link_with: static_library('simulator',
  'calendar.c', 'engine.c', 'event_heap.c', 'network.c', 'traffic.c',
  'console/infile.c', 'console/lockstep.c',
  'report/picture.c', 'report/record.c', 'report/summary.c', 'report/trace.c',
  'scenario/describe.c', 'scenario/events.c', 'scenario/hosts.c', 'scenario/json.c',
  'scenario/names.c', 'scenario/reader.c', 'scenario/settings.c', 'scenario/topology.c',
  'scenario/programs.c', 'scenario/words.c',
  dependencies: routing,
), dependencies: routing)

programs += {'gsr-sim': [
  files('main.c', 'node_settings.c', 'options.c', 'run.c', 'console/console.c',
        'scenario/generate.c'),
  simulator,
]}
