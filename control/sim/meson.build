simulator = declare_dependency(link_with: static_library('simulator',
  'agenda.c', 'calendar.c', 'network.c', 'picture.c', 'record.c', 'simulation.c', 'summary.c', 'trace.c',
  'traffic.c', 'scenario.c', 'scenario_json.c', 'scenario_syntax.c', 'infile.c', 'lockstep.c',
  dependencies: routing,
), dependencies: routing)

programs += {'gsr-sim': [files('console.c', 'generate.c', 'main.c', 'options.c', 'run.c'), simulator]}
