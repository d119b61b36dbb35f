# What is installed besides the programs.
datadir = get_option('datadir')
pages = {'gsr-sim': 1}
if dpdk.found()
  pages += {'gsrd': 8, 'gsrctl': 8, 'gsr-pktgen': 1, 'gsr-lab': 1, 'gsr-bench': 1}
  install_data('uio.conf', install_dir: datadir / 'gsr')
  configure_file(input: 'gsrd.service.in', output: 'gsrd.service',
                 configuration: {'bindir': get_option('prefix') / get_option('bindir')},
                 install_dir: get_option('unitdir'))
endif

scdoc = find_program('scdoc', required: false)
foreach name, section : pages
  page = '@0@.@1@'.format(name, section)
  if scdoc.found()
    custom_target(input: '../docs/man' / page + '.scd', output: page, command: scdoc, feed: true,
                  capture: true, install: true,
                  install_dir: get_option('mandir') / 'man@0@'.format(section))
  endif
  install_data('completion.bash', rename: name, install_dir: datadir / 'bash-completion/completions')
endforeach

install_data('../README.md', install_dir: datadir / 'doc/gsr')
install_subdir('../docs', exclude_directories: ['man'], install_dir: datadir / 'doc/gsr')
install_data('gsr.lua', install_dir: datadir / 'gsr')
