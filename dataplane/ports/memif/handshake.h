/* Either side of the talk on a session's channel, from its first message to its last. It never
 * waits. */
#pragma once

#include "dataplane/ports/memif/session.h"

struct memif_request {
	uint32_t id;
	struct memif_layout layout; /* a client's; the server may allow less */
};

enum memif_state {
	MEMIF_GREETING, /* before HELLO at a client, and before INIT at a server */
	MEMIF_SHARING,
	MEMIF_UP,
	MEMIF_CLOSED, /* the peer went away */
	MEMIF_FAILED, /* one side refused the other, or broke the rules */
};

struct memif_handshake {
	struct memif_session *session;
	struct memif_request request;
	enum memif_state state;
	unsigned step; /* a client's messages since INIT */
	struct error failure;
};

void memif_handshake_begin(struct memif_handshake *handshake, struct memif_session *session,
			   struct memif_request request);

/* Takes every waiting message, and answers it. */
void memif_handshake_advance(struct memif_handshake *handshake);

static inline bool memif_handshake_is_over(const struct memif_handshake *handshake)
{
	return handshake->state == MEMIF_CLOSED || handshake->state == MEMIF_FAILED;
}
