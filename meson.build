project('gsr', 'c',
  version: '0.2.0',
  license: 'BSD-3-Clause',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu11', 'optimization=3', 'debug=true', 'warning_level=2'],
)

cc = meson.get_compiler('c')
root = include_directories('.')
add_project_arguments(
  '-D_GNU_SOURCE', '-DGSR_VERSION="@0@"'.format(meson.project_version()),
  '-DGSR_CHECK_INVARIANTS=@0@'.format((get_option('b_sanitize') != 'none').to_int()),
  '-Wshadow', '-Wmissing-prototypes', '-Wstrict-prototypes', '-Wvla',
  '-Wno-unused-parameter', # callbacks have fixed signatures
  language: 'c',
)
if get_option('fuzz')
  add_project_arguments('-fsanitize=fuzzer-no-link', '-fno-sanitize-coverage=stack-depth', language: 'c')
endif
dpdk = dependency('libdpdk', version: '>= 22.11', include_type: 'system',
                  required: get_option('router'))

private_dir = 'lib' / 'gsr'

# name: [sources, dependency]. They are built here so that all land at the top of the build directory.
programs = {}

subdir('common')
subdir('control/routing')
subdir('control/sim')
if dpdk.found()
  subdir('dataplane')
  subdir('control/daemon')
  subdir('control/cli')
else
  warning('Without DPDK only gsr-sim is built. scripts/install-deps installs it.')
endif

foreach name, parts : programs
  executable(name, parts[0], dependencies: parts[1], install: true)
endforeach

if dpdk.found()
  foreach name : ['gsr-lab', 'gsr-bench']
    custom_target(input: 'scripts' / name, output: name, build_by_default: true,
                  command: ['ln', '-sf', '@INPUT@', '@OUTPUT@'])
    install_data('scripts' / name, install_dir: get_option('bindir'))
  endforeach
  caches = []
  foreach package : ['', 'bench', 'bench/harness', 'bench/regressions', 'bench/reporting',
                     'bench/results', 'bench/rfc2544', 'bench/suite',
                     'lab', 'lab/check', 'lab/course', 'lab/experiment', 'lab/experiment/report',
                     'lab/importing', 'lab/members']
    caches += package / '__pycache__'
  endforeach
  install_subdir('scripts/gsr', install_dir: private_dir / 'python',
                 exclude_directories: caches)
  # A link, because the package finds gsr-link and the like from where it really lies.
  python = find_program('/usr/bin/python3', 'python3')
  link = run_command(python, files('packaging/python-link.py'), get_option('prefix'),
                     private_dir / 'python/gsr', get_option('pythondir'),
                     check: true).stdout().split('\n')
  install_symlink('gsr', install_dir: link[0], pointing_to: link[1])
  subdir('adapter')
endif

subdir('packaging')

cmocka = dependency('cmocka', required: get_option('tests'))
if cmocka.found()
  subdir('tests/unit')
  if dpdk.found()
    subdir('tests/system')
  endif
endif
if get_option('fuzz')
  subdir('tests/fuzz')
endif
