libevent = dependency('libevent')
config = declare_dependency(link_with: static_library('config',
  'config/assignments.c', 'config/config.c', 'config/keys.c', 'config/load.c',
  'config/static_routes.c',
  # Only Debian's inih lets a program raise its limit of 200 characters a line.
  c_args: '-DHAVE_INI_MAX_LINE=@0@'.format(cc.has_header_symbol('ini.h', 'ini_max_line').to_int()),
  dependencies: [routing, dataplane, libevent, dependency('inih')],
), dependencies: [routing, dataplane])

daemon = declare_dependency(link_with: static_library('daemon',
  'daemon.c', 'message.c', 'path_groups.c', 'ports.c', 'publication.c', 'routing_host.c', 'state.c',
  'tables.c',
  'api/capture_stream.c', 'api/commands.c', 'api/drain.c', 'api/listener.c', 'api/listings.c',
  'api/metrics.c', 'api/monitor.c', 'api/port_changes.c', 'api/readings.c', 'api/requests.c',
  'api/resources.c', 'api/server.c', 'api/show.c',
  'config/reload.c',
  'diagnosis/diagnosis.c', 'diagnosis/health.c', 'diagnosis/mtu_probe.c', 'diagnosis/problems.c',
  'diagnosis/stations.c',
  dependencies: [config, libevent],
), dependencies: [config, libevent])

programs += {'gsrd': [files('main.c'), [daemon, dependency('libsystemd')]]}
