common_needs = [dependency('jansson'), cc.find_library('m')]
common = declare_dependency(link_with: static_library('common',
  'arguments.c', 'counters.c', 'error.c', 'ethernet.c', 'fib.c', 'fragment.c', 'json.c', 'log.c',
  'management.c', 'parse.c', 'pcap.c', 'reassembly.c', 'reconcile.c', 'text_encoding.c',
  'text_file.c', 'text_stream.c', 'util.c', 'wire.c',
  include_directories: root, dependencies: common_needs,
), include_directories: root, dependencies: common_needs)
