shared_module('stand_in_nic', 'stand_in_nic.c', include_directories: root, dependencies: dpdk,
  # It is preloaded into programs that may have no sanitizer.
  override_options: ['b_sanitize=none'], c_args: get_option('fuzz') ? '-fno-sanitize=all' : [],
)
