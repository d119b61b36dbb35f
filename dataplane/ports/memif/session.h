/*
 * What one connection shares with the peer: regions and rings. The peer may rewrite or shrink them.
 */
#pragma once

#include <stdalign.h>
#include <stdbool.h>

#include "common/text/error.h"
#include "dataplane/ports/memif/protocol.h"

/* A client sends longer frames as chains. DPDK's server takes no more, and does not check. */
enum { MEMIF_PIECE_SIZE = 2048 };

struct memif_region {
	uint8_t *start;
	size_t size; /* 0 if there is no such region */
	size_t mapped_size;
};

/*
 * Our side of a ring, which one thread uses. We never read back what we wrote to the shared part.
 */
struct memif_ring {
	alignas(64) struct memif_shared_ring *shared;
	_Atomic uint16_t *own_index, *peer_index;
	/* We publish next + own_lead, and may use slots up to the peer's index + peer_lead. Each is
	 * 0, or for a client the ring's size: it has every slot that the server has not. */
	uint16_t own_lead, peer_lead;
	uint16_t next;	/* the slot to use next */
	uint16_t limit; /* the first that the peer had not handed over at the last look */
	uint16_t size;
	bool is_masked;
	uint8_t turn;	       /* which of its queue's rings is read first */
	uint32_t first_buffer; /* a client's, in region 0; each slot has its own */
	int eventfd;
};

struct memif_session {
	bool is_client;
	uint32_t buffer_size, buffer_stride; /* a client's; each holds a whole frame */
	int region_fd;			     /* a client's only one, or -1 */

	int channel;
	const char *_Atomic fault; /* why a burst gave up on the peer, or NULL */

	unsigned region_count, ring_counts[2];
	struct memif_region regions[MEMIF_MAX_REGIONS];
	struct memif_ring rings[2][MEMIF_MAX_RINGS]; /* by direction */
};

/* It owns the connected socket. */
struct memif_session *memif_session_create(int channel, bool is_client);
void memif_session_free(struct memif_session *session);

/* A server's steps. The file descriptors stay the caller's. */
bool memif_session_add_region(struct memif_session *session, struct memif_add_region region, int fd,
			      struct error *error);
bool memif_session_add_ring(struct memif_session *session, struct memif_add_ring ring, int eventfd,
			    struct error *error);
bool memif_session_check(struct memif_session *session, struct error *error);

struct memif_layout {
	unsigned ring_counts[2];
	unsigned ring_bits;
	uint32_t buffer_size;
};

/* A client's step: makes one region that holds all its rings and buffers. */
bool memif_session_lay_out(struct memif_session *session, struct memif_layout layout,
			   struct error *error);

/*
 * Makes the channel readable, so that the port's thread ends the session. Any thread may call it.
 */
void memif_session_fail(struct memif_session *session, const char *fault);

static inline enum memif_direction memif_inward(const struct memif_session *session)
{
	return session->is_client ? MEMIF_TO_CLIENT : MEMIF_TO_SERVER;
}

static inline enum memif_direction memif_outward(const struct memif_session *session)
{
	return session->is_client ? MEMIF_TO_SERVER : MEMIF_TO_CLIENT;
}
