subdir('bpf')

dataplane_needs = [common, dpdk, dependency('threads'), dependency('libbpf'), dependency('libxdp'),
                   dependency('numa')]

subdir('forward')

# Users link with DPDK but cannot include it.
dataplane = declare_dependency(link_with: static_library('dataplane',
  'capture.c', 'control_path.c', 'crew.c', 'dataplane.c', 'eal.c', 'egress.c', 'forward/forward.c',
  'host.c', 'idle.c', 'ingress.c', 'links.c', 'locality.c', 'pool.c', 'publish.c', 'status.c',
  'telemetry.c', 'worker.c',
  'ports/af_packet.c', 'ports/af_xdp.c', 'ports/ethdev.c', 'ports/interface.c', 'ports/memif.c',
  'ports/memif_guards.c', 'ports/port.c', 'ports/port_set.c', 'ports/tap.c', 'ports/xdp_program.c',
  'ports/xdp_socket.c', steer_bytes,
  dependencies: dataplane_needs, link_with: vector_paths,
), dependencies: common)

subdir('pktgen')

shared_module('ideal_nic', 'ideal_nic/ideal_nic.c',
  include_directories: root, dependencies: dpdk,
  # It is preloaded into programs that have no sanitizer.
  override_options: ['b_sanitize=none'], c_args: get_option('fuzz') ? '-fno-sanitize=all' : [],
  install: true, install_dir: private_dir,
)
