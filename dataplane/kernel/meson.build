clang = find_program('clang')
multiarch = run_command(cc, '-print-multiarch', check: false).stdout().strip()

# name: [source, options]
bpf_objects = {
  'steer': ['port', []],
  'steer_metadata': ['port', ['-DREADS_METADATA']],
  'forward': ['port', ['-DFORWARDS']],
  'forward_metadata': ['port', ['-DFORWARDS', '-DREADS_METADATA']],
  'host': ['host', []],
  'wire': ['wire', []],
}

router_bpf_bytes = []
foreach name, parts : bpf_objects
  object = custom_target(input: parts[0] + '.bpf.c', output: name + '.o', depfile: name + '.d',
    command: [clang, '-target', 'bpf', '-mcpu=v3', '-O2', '-g', '-Wall', '-D_GNU_SOURCE', parts[1],
              '-I', meson.project_source_root(), '-I', meson.current_source_dir() / 'include',
              '-idirafter', '/usr/include' / multiarch, '-MD', '-MF', '@DEPFILE@',
              '-c', '@INPUT@', '-o', '@OUTPUT@'])

  # The object's bytes as a list of numbers, to embed it in a program.
  bytes = custom_target(input: object, output: name + '_bytes.h', capture: true,
    command: ['sh', '-c', 'od -An -v -tu1 "$0" | sed "s/[0-9][0-9]*/&,/g"', '@INPUT@'])
  if name == 'wire'
    link_bpf_bytes = bytes
  else
    router_bpf_bytes += bytes
  endif
endforeach
