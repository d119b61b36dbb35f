subdir('pktgen')

executable('gsr-link', 'link/backlog.c', 'link/bundle.c', 'link/delay_queue.c', 'link/direction.c',
           'link/main.c', 'link/xdp.c', '../platform/interface.c', link_bpf_bytes,
           dependencies: [common, dependency('libbpf')],
           install: true, install_dir: private_dir)

executable('gsr-flow', 'flow/delays.c', 'flow/flow.c', 'flow/main.c', 'flow/tcp.c', 'flow/udp.c',
           dependencies: common, install: true, install_dir: private_dir)

shared_module('ideal_nic', 'ideal_nic/ideal_nic.c', 'ideal_nic/neighbors.c', 'ideal_nic/traffic.c',
  include_directories: root, dependencies: dpdk,
  # It is preloaded into programs that have no sanitizer.
  override_options: ['b_sanitize=none'], c_args: get_option('fuzz') ? '-fno-sanitize=all' : [],
  install: true, install_dir: private_dir,
)
