common_needs = [dependency('jansson'), cc.find_library('m')]
common = declare_dependency(link_with: static_library('common',
  'counters.c', 'fib.c', 'host_routes.c', 'management.c', 'reconcile.c', 'util.c',
  'text/arguments.c', 'text/encoding.c', 'text/error.c', 'text/file.c', 'text/json.c', 'text/log.c',
  'text/parse.c', 'text/stream.c',
  'wire/ethernet.c', 'wire/fragment.c', 'wire/packet.c', 'wire/pcap.c', 'wire/reassembly.c',
  include_directories: root, dependencies: common_needs,
), include_directories: root, dependencies: common_needs)
