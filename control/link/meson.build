executable('gsr-link', 'lane.c', 'main.c', dependencies: common,
           install: true, install_dir: private_dir)
