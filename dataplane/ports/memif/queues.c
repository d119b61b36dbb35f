#include "dataplane/ports/memif/queues.h"

#include <sys/epoll.h>

#include "dataplane/ports/memif/ring.h"

/* Acquire: whoever sees the session also sees its regions and rings. */
static struct memif_session *live_session(const struct port *port)
{
	return atomic_load_explicit(&((struct memif_queues *)port->state)->live,
				    memory_order_acquire);
}

/*
 * A session is live a moment before its port is up. Its frames wait in the rings until then, or
 * those that go back out through the same port would be dropped.
 */
static bool is_coming_up(const struct port *port)
{
	return port_access(port) != PORT_UP && !port_is_disabled(port);
}

/* The rings take turns to be first, so that a busy one cannot starve the others. */
uint16_t memif_receive(struct port *port, uint16_t queue, struct rte_mbuf **frames, uint16_t count)
{
	struct memif_session *session = live_session(port);

	if (!session || queue >= session->ring_counts[memif_inward(session)] || is_coming_up(port))
		return 0;
	struct memif_ring *rings = session->rings[memif_inward(session)], *own = &rings[queue];
	const unsigned ring_count = session->ring_counts[memif_inward(session)], first = own->turn;
	unsigned received = 0;

	do {
		const unsigned index = queue + own->turn;

		received += memif_ring_receive(session, &rings[index], port->pools[queue],
					       frames + received, count - received);
		own->turn =
			index + port->queue_count < ring_count ? own->turn + port->queue_count : 0;
	} while (own->turn != first && received < count);
	return received;
}

static struct memif_ring *ring_out(struct memif_session *session, uint16_t queue)
{
	return session && queue < session->ring_counts[memif_outward(session)]
		       ? &session->rings[memif_outward(session)][queue]
		       : NULL;
}

uint16_t memif_transmit(struct port *port, uint16_t queue, struct rte_mbuf **frames, uint16_t count)
{
	struct memif_session *session = live_session(port);
	struct memif_ring *ring = ring_out(session, queue);

	return ring ? memif_ring_transmit(session, ring, frames, count) : 0;
}

/*
 * Senders read the flag with no fence after their index. One may have found it still set while its
 * frames were not yet visible to us, so the first sleep after clearing it is a short one.
 */
enum sleep_limit memif_prepare_to_sleep(struct port *port, uint16_t queue)
{
	struct epoll_event past[MEMIF_MAX_RINGS];
	enum sleep_limit rest = SLEEP_UNTIL_WOKEN;

	epoll_wait(port->fds[queue], past, ARRAY_SIZE(past), 0);
	struct memif_session *session = live_session(port);

	for (unsigned i = queue; session && i < session->ring_counts[memif_inward(session)];
	     i += port->queue_count) {
		struct memif_ring *ring = &session->rings[memif_inward(session)][i];

		if (ring->is_masked)
			rest = SLEEP_BRIEFLY;
		if (!memif_ring_unmask(session, ring))
			return SLEEP_NEVER;
	}
	return rest;
}

/* If a queue has several rings, its frames go through memif_receive(), which is fair to them. */
static unsigned peek(struct port *port, uint16_t queue, struct frame_view *views, unsigned count)
{
	struct memif_session *session = live_session(port);
	const unsigned rings = session ? session->ring_counts[memif_inward(session)] : 0;

	return queue < rings && queue + port->queue_count >= rings
		       ? memif_ring_peek(session, &session->rings[memif_inward(session)][queue],
					 views, count)
		       : 0;
}

static void consume(struct port *port, uint16_t queue, unsigned count)
{
	struct memif_session *session = live_session(port);

	memif_ring_consume(session, &session->rings[memif_inward(session)][queue], count);
}

/* A server cannot know what buffers its client will bring. */
static unsigned longest(struct port *port)
{
	const struct memif_session *session = live_session(port);

	return session && session->is_client ? MEMIF_PIECE_SIZE : 0;
}

static unsigned reserve(struct port *port, uint16_t queue, struct frame_view *views, unsigned count)
{
	struct memif_session *session = live_session(port);
	struct memif_ring *ring = ring_out(session, queue);

	return ring ? memif_ring_reserve(session, ring, views, count) : 0;
}

static void commit(struct port *port, uint16_t queue, unsigned count)
{
	struct memif_session *session = live_session(port);

	memif_ring_commit(session, ring_out(session, queue), count);
}

const struct in_place_driver memif_in_place = {peek, consume, longest, reserve, commit};
