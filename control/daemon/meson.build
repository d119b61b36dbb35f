libevent = dependency('libevent')
config = declare_dependency(link_with: static_library('config',
  'config/assignments.c', 'config/config.c', 'config/host_routes.c', 'config/keys.c',
  'config/load.c', 'config/static_routes.c',
  # Only Debian's inih lets a program raise its limit of 200 characters a line.
  c_args: '-DHAVE_INI_MAX_LINE=@0@'.format(cc.has_header_symbol('ini.h', 'ini_max_line').to_int()),
  dependencies: [routing, dataplane, libevent, dependency('inih')],
), dependencies: [routing, dataplane])

daemon = declare_dependency(link_with: static_library('daemon',
  'events.c',
  'router/daemon.c', 'router/drain.c', 'router/host.c', 'router/mtu_probe.c', 'router/overload.c',
  'router/path_groups.c', 'router/ports.c', 'router/publication.c', 'router/reload.c',
  'router/state.c', 'router/tables.c',
  'observe/capture.c', 'observe/diagnosis.c', 'observe/health.c', 'observe/listings.c',
  'observe/message.c', 'observe/metrics.c', 'observe/monitor.c', 'observe/observers.c',
  'observe/problems.c', 'observe/readings.c', 'observe/show.c', 'observe/stations.c',
  'api/commands.c', 'api/http.c', 'api/listener.c', 'api/requests.c', 'api/resources.c',
  'api/server.c', 'api/waiting.c',
  dependencies: [config, libevent],
), dependencies: [config, libevent])

programs += {'gsrd': [files('main.c'), [daemon, dependency('libsystemd')]]}
