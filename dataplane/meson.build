dataplane_sources = files(
  'control_path.c', 'crew.c', 'dataplane.c', 'eal.c', 'forward.c', 'idle.c', 'pool.c',
  'publish.c', 'status.c', 'worker.c',
  'ports/af_packet.c', 'ports/ethdev.c', 'ports/interface.c', 'ports/port.c', 'ports/tap.c',
)
dataplane_needs = [common, dpdk, dependency('threads')]

# Users link with DPDK but cannot include it.
dataplane = declare_dependency(
  link_with: static_library('dataplane', dataplane_sources, dependencies: dataplane_needs),
  dependencies: common,
)

shared_module('ideal_nic', 'ideal_nic/ideal_nic.c',
  include_directories: root, dependencies: dpdk,
  override_options: ['b_sanitize=none'], # it is preloaded into programs that have no sanitizer
  install: true, install_dir: get_option('libdir') / 'gsr',
)
