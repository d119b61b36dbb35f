clang = find_program('clang')
multiarch = run_command(cc, '-print-multiarch', check: false).stdout().strip()

steer_bytes = []
foreach variant, options : {'plain': [], 'metadata': ['-DREADS_METADATA']}
  object = custom_target(input: 'steer.c', output: 'steer_@0@.bpf'.format(variant),
    command: [clang, '-target', 'bpf', '-O2', '-g', '-Wall', options,
              '-idirafter', '/usr/include' / multiarch, '-c', '@INPUT@', '-o', '@OUTPUT@'])

  # The object's bytes as a list of numbers, to embed it in gsrd.
  steer_bytes += custom_target(input: object, output: 'steer_@0@.h'.format(variant), capture: true,
    command: ['sh', '-c', 'od -An -v -tu1 "$0" | sed "s/[0-9][0-9]*/&,/g"', '@INPUT@'])
endforeach
