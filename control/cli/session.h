/* gsrctl's commands. Each returns an exit status. */
#pragma once

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>

#include <jansson.h>

struct session {
	const char *socket; /* NULL: the default */
	bool json;
	uint64_t count; /* of frames, events or screens; 0 for no limit */
	bool has_more_commands;
};

extern const char session_help[];

/* Set by Ctrl-C, which ends a stream and not gsrctl. */
extern volatile sig_atomic_t session_interrupted;

/* The socket that Ctrl-C also shuts down, or -1. */
extern volatile sig_atomic_t session_stream;

/* `words` ends with NULL. */
int session_run(const struct session *session, const char *const *words);

int session_converse(struct session *session);
int session_top(const struct session *session);
int session_monitor(const struct session *session);
int session_capture(const struct session *session, const char *subject, const char *path);
