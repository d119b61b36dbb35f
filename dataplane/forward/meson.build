# Only these files may use wider instructions; forward.c asks the CPU before it calls them.
vector_paths = [
  static_library('avx2', 'avx2.c', c_args: ['-mavx2', '-mbmi2', '-mmovbe'],
                 dependencies: dataplane_needs),
  static_library('avx512', 'avx512.c', c_args: ['-mavx512bw', '-mavx512dq', '-mbmi2', '-mmovbe'],
                 dependencies: dataplane_needs),
]
