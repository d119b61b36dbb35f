/* On x86-64, glibc takes BPF for its 32-bit target and includes this file, which may be absent. */
