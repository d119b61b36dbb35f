programs += {'gsrctl': [
  files('client.c', 'main.c', 'render.c', 'session.c', 'shell.c', 'streams.c', 'top.c'),
  [common, dependency('libedit')],
]}
