/*
 * Slots of one ring. The peer can rewrite a descriptor at any moment, so each is copied out once,
 * and only the copy is checked and used. An index that cannot be right fails the session.
 */
#pragma once

#include "dataplane/ports/frame.h"
#include "dataplane/ports/memif/session.h"

/* A client gives the server all the buffers of a ring that leads to it. */
void memif_ring_post_buffers(struct memif_session *session, struct memif_ring *ring);

/* The next frames in place, up to the first that is a chain or has a bad descriptor. */
unsigned memif_ring_peek(struct memif_session *session, struct memif_ring *ring,
			 struct frame_view *views, unsigned count);

/* Gives `count` slots back. */
void memif_ring_consume(struct memif_session *session, struct memif_ring *ring, unsigned count);

/* Finds a buffer for each view's length, up to the first that has none or would need a chain. */
unsigned memif_ring_reserve(struct memif_session *session, struct memif_ring *ring,
			    struct frame_view *views, unsigned count);

/* Sends the first `count` of them. */
void memif_ring_commit(struct memif_session *session, struct memif_ring *ring, unsigned count);

/* As a driver's receive and transmit: these copy, and handle chains. */
unsigned memif_ring_receive(struct memif_session *session, struct memif_ring *ring,
			    struct rte_mempool *pool, struct rte_mbuf **frames, unsigned count);
unsigned memif_ring_transmit(struct memif_session *session, struct memif_ring *ring,
			     struct rte_mbuf **frames, unsigned count);

/* Asks the sender to write to the eventfd from now on. Returns whether the ring is still empty. */
bool memif_ring_unmask(struct memif_session *session, struct memif_ring *ring);
