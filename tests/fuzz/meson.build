foreach name, needs : {
  'frames': [daemon, dataplane_needs],
  'memif': [dataplane, dataplane_needs],
  'replay': replay,
  'settings': config,
  'scenario': simulator,
  'infile': simulator,
  'requests': daemon,
}
  executable('fuzz_' + name, 'fuzz_@0@.c'.format(name), dependencies: needs,
             link_args: ['-fsanitize=fuzzer'] +
                        (name == 'requests' ? ['-Wl,--wrap=dataplane_inspect_port'] : []))
endforeach
