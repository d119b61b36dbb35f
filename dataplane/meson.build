dataplane_needs = [common, dpdk, dependency('threads'), dependency('libbpf'), dependency('libxdp'),
                   dependency('libmnl'), dependency('numa')]

subdir('forward')
subdir('kernel')

# Users link with DPDK but cannot include it.
dataplane = declare_dependency(link_with: static_library('dataplane',
  'forward/capture.c', 'forward/forward.c', 'forward/icmp.c', 'forward/slow_path.c',
  'kernel/audit.c', 'kernel/forwarder.c', 'kernel/host_veth.c', 'kernel/program.c',
  'kernel/redirect_target.c',
  'manage/buffers.c', 'manage/capture.c', 'manage/control_in.c', 'manage/control_out.c',
  'manage/dataplane.c', 'manage/host_address.c', 'manage/host_interface.c', 'manage/kernel.c',
  'manage/links.c', 'manage/pool.c', 'manage/port_set.c', 'manage/publish.c', 'manage/slots.c',
  'manage/status.c', 'manage/telemetry.c', 'manage/workers.c',
  'platform/dpdk_log.c', 'platform/eal.c', 'platform/ethtool.c', 'platform/huge_pages.c',
  'platform/interface.c', 'platform/locality.c', 'platform/netlink.c', 'platform/sysfs.c',
  'platform/thread.c',
  'ports/af_packet.c', 'ports/life.c', 'ports/on_interface.c', 'ports/port.c', 'ports/tap.c',
  'ports/af_xdp/driver.c', 'ports/af_xdp/socket.c',
  'ports/ethdev/driver.c', 'ports/ethdev/events.c', 'ports/ethdev/interrupts.c',
  'ports/ethdev/pci.c', 'ports/ethdev/setup.c', 'ports/ethdev/steering.c',
  'ports/memif/channel.c', 'ports/memif/driver.c', 'ports/memif/endpoint.c',
  'ports/memif/handshake.c', 'ports/memif/queues.c', 'ports/memif/ring.c', 'ports/memif/session.c',
  'ports/memif/shrink_guard.c',
  'worker/attach.c', 'worker/egress.c', 'worker/host.c', 'worker/ingress.c', 'worker/round.c',
  'worker/sleep.c',
  router_bpf_bytes,
  dependencies: dataplane_needs, link_with: vector_paths,
  c_args: '-DALLOW_EXPERIMENTAL_API', # for vfio's requests to unplug
), dependencies: common)

subdir('tools')
