programs += {'gsrctl': [files('client.c', 'main.c', 'render.c'), common]}
