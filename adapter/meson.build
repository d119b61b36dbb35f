# gsr-lab compiles these together with an author's class. They are built here only for the warnings.
static_library('adapter', 'crash.c', 'heap.c', 'main.c', 'options.c', 'port.c',
               include_directories: root)

install_subdir(meson.current_source_dir(), install_dir: private_dir, exclude_files: ['meson.build'])
install_data('../common/counters.h', '../common/util.c', '../common/util.h',
             install_dir: private_dir / 'common')
install_subdir('../common/wire', install_dir: private_dir / 'common',
               exclude_files: ['pcap.c', 'pcap.h'])
