libevent = dependency('libevent')
config = declare_dependency(link_with: static_library('config',
  'assignments.c', 'config.c', 'keys.c', 'static_routes.c',
  # Only Debian's inih lets a program raise its limit of 200 characters a line.
  c_args: '-DHAVE_INI_MAX_LINE=@0@'.format(cc.has_header_symbol('ini.h', 'ini_max_line').to_int()),
  dependencies: [routing, dataplane, libevent, dependency('inih')],
), dependencies: [routing, dataplane])

daemon = declare_dependency(link_with: static_library('daemon',
  'capture_stream.c', 'commands.c', 'daemon.c', 'listener.c', 'listings.c', 'message.c',
  'metrics.c', 'monitor.c', 'path_groups.c', 'publication.c', 'reload.c', 'requests.c', 'server.c',
  'show.c', 'tables.c', 'watch.c',
  'api/drain.c', 'api/port_changes.c', 'api/readings.c', 'api/resources.c',
  'diagnosis/diagnosis.c', 'diagnosis/mtu_probe.c', 'diagnosis/problems.c', 'diagnosis/stations.c',
  dependencies: [config, libevent],
), dependencies: [config, libevent])

programs += {'gsrd': [files('main.c'), [daemon, dependency('libsystemd')]]}
