# Only these files may use wider instructions; forward.c asks the CPU before it calls them.
vector_flags = ['-mbmi', '-mbmi2', '-mmovbe',
                cc.get_supported_arguments('-mno-avx256-split-unaligned-load',
                                           '-mno-avx256-split-unaligned-store')]
vector_paths = [
  static_library('avx2', 'avx2.c', c_args: ['-mavx2', vector_flags],
                 dependencies: dataplane_needs),
  static_library('avx512', 'avx512.c', c_args: ['-mavx512bw', '-mavx512dq', vector_flags],
                 dependencies: dataplane_needs),
]
