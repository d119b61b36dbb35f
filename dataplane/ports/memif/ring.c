/*
 * Each side of a ring writes one index and reads the other's. The common frame fits one buffer, and
 * is handled a burst at a time. Chains and bad descriptors take a slower path, one frame at a time.
 * ring.h says why nothing shared is read twice.
 */
#include "dataplane/ports/memif/ring.h"

#include <sys/eventfd.h>

#include "dataplane/ports/memif/copy.h"
#include "dataplane/ports/memif/shrink_guard.h"

enum {
	SLOTS_PER_LINE = RTE_CACHE_LINE_SIZE / sizeof(struct memif_descriptor),
	MAX_PIECES = 128, /* of a frame that we send: the longest, in buffers of 128 bytes */
};

static inline struct memif_descriptor *slot_at(const struct memif_ring *ring, unsigned slot)
{
	return &ring->shared->slots[slot & (ring->size - 1)];
}

static inline struct memif_descriptor read_slot(const struct memif_ring *ring, unsigned slot)
{
	const volatile struct memif_descriptor *shared = slot_at(ring, slot);

	return (struct memif_descriptor){shared->flags, shared->region, shared->length,
					 shared->offset, 0};
}

/* Where its bytes are, or NULL unless all of them lie in a region. */
static inline uint8_t *locate(const struct memif_session *session,
			      struct memif_descriptor descriptor)
{
	const struct memif_region *region =
		&session->regions[descriptor.region % MEMIF_MAX_REGIONS];

	if (unlikely(descriptor.region >= session->region_count ||
		     (uint64_t)descriptor.offset + descriptor.length > region->size))
		return NULL;
	return region->start + descriptor.offset;
}

static inline struct memif_descriptor own_buffer(const struct memif_session *session,
						 const struct memif_ring *ring, unsigned slot,
						 uint32_t length)
{
	return (struct memif_descriptor){
		.length = length,
		.offset = ring->first_buffer + (slot & (ring->size - 1)) * session->buffer_stride};
}

/* How many slots are ours. The peer's index costs a cache miss, so it is read only when needed. */
static inline unsigned count_slots(struct memif_session *session, struct memif_ring *ring,
				   unsigned wanted)
{
	memif_guard_watch(session);
	if ((uint16_t)(ring->limit - ring->next) < wanted) {
		/* Acquire: the slots before the index have been written. */
		const uint16_t limit =
			atomic_load_explicit(ring->peer_index, memory_order_acquire) +
			ring->peer_lead;

		if (likely((uint16_t)(limit - ring->next) <= ring->size))
			ring->limit = limit;
		else
			memif_session_fail(session, "a ring's index is out of range");
	}
	return (uint16_t)(ring->limit - ring->next);
}

static inline void advance(struct memif_ring *ring, unsigned count)
{
	ring->next += count;
	/* Release: the peer sees the slots as we left them. */
	atomic_store_explicit(ring->own_index, ring->next + ring->own_lead, memory_order_release);
}

static inline void post_buffers(const struct memif_session *session, struct memif_ring *ring,
				unsigned count)
{
	const struct memif_ring copy = *ring; /* which the stores cannot alias */
	const uint32_t size = session->buffer_size;

	for (unsigned slot = copy.next; slot < copy.next + count; slot++)
		*slot_at(&copy, slot) = own_buffer(session, &copy, slot, size);
}

void memif_ring_post_buffers(struct memif_session *session, struct memif_ring *ring)
{
	post_buffers(session, ring, ring->size);
	advance(ring, 0);
}

unsigned memif_ring_peek(struct memif_session *session, struct memif_ring *ring,
			 struct frame_view *views, unsigned count)
{
	const unsigned waiting = count_slots(session, ring, count);
	const struct memif_ring copy = *ring;
	unsigned found = 0;

	for (count = SMALLER(count, waiting); found < count; found++) {
		const struct memif_descriptor descriptor = read_slot(&copy, copy.next + found);
		uint8_t *bytes = locate(session, descriptor);

		if (unlikely(!bytes || descriptor.flags & MEMIF_DESCRIPTOR_NEXT))
			break;
		__builtin_prefetch(bytes);
		views[found] = (struct frame_view){bytes, descriptor.length};
	}
	return found;
}

void memif_ring_consume(struct memif_session *session, struct memif_ring *ring, unsigned count)
{
	if (unlikely(!ring->is_masked)) {
		atomic_store_explicit(&ring->shared->flags, MEMIF_RING_MASKED,
				      memory_order_relaxed);
		ring->is_masked = true;
	}
	if (session->is_client)
		post_buffers(session, ring, count);
	advance(ring, count);
}

bool memif_ring_unmask(struct memif_session *session, struct memif_ring *ring)
{
	memif_guard_watch(session);
	/* Sequentially consistent: the flag must be cleared before the index is read. */
	if (ring->is_masked)
		atomic_store(&ring->shared->flags, 0);
	ring->is_masked = false;
	return count_slots(session, ring, 1) == 0;
}

/* The next empty buffer: a client's own, or the one that the server was given. */
static __rte_always_inline struct memif_descriptor empty_buffer(const struct memif_session *session,
								const struct memif_ring *ring,
								unsigned slot, bool is_client)
{
	return is_client ? own_buffer(session, ring, slot, MEMIF_PIECE_SIZE)
			 : read_slot(ring, slot);
}

static __rte_always_inline unsigned reserve(const struct memif_session *session,
					    const struct memif_ring *ring, struct frame_view *views,
					    unsigned count, bool is_client)
{
	const struct memif_ring copy = *ring;
	unsigned found = 0;

	for (; found < count; found++) {
		struct memif_descriptor descriptor =
			empty_buffer(session, &copy, copy.next + found, is_client);
		uint8_t *bytes = is_client ? session->regions[0].start + descriptor.offset
					   : locate(session, descriptor);

		if (unlikely(!bytes || views[found].length > descriptor.length))
			break;
		prefetch_for_writing(bytes);
		views[found].bytes = bytes;
		descriptor.flags = 0;
		descriptor.length = views[found].length;
		*slot_at(&copy, copy.next + found) = descriptor;
	}
	return found;
}

unsigned memif_ring_reserve(struct memif_session *session, struct memif_ring *ring,
			    struct frame_view *views, unsigned count)
{
	const unsigned room = count_slots(session, ring, count);

	count = SMALLER(count, room);
	for (unsigned i = 0; i < count; i += SLOTS_PER_LINE)
		prefetch_for_writing(slot_at(ring, ring->next + i));
	return session->is_client ? reserve(session, ring, views, count, true)
				  : reserve(session, ring, views, count, false);
}

/* The next burst will probably be as long, and its cache misses can overlap with other work. */
static void prefetch_next_buffers(const struct memif_session *session,
				  const struct memif_ring *ring, unsigned count)
{
	count = SMALLER((uint16_t)(ring->limit - ring->next), count);
	for (unsigned i = 0; i < count; i++) {
		prefetch_for_writing(session->regions[0].start +
				     own_buffer(session, ring, ring->next + i, 0).offset);
		if (i % SLOTS_PER_LINE == 0)
			prefetch_for_writing(slot_at(ring, ring->next + i));
	}
}

/* As in VPP and DPDK, no fence comes before the flag is read; a receiver that sleeps allows for
 * that. */
void memif_ring_commit(struct memif_session *session, struct memif_ring *ring, unsigned count)
{
	advance(ring, count);
	if (!(atomic_load_explicit(&ring->shared->flags, memory_order_relaxed) & MEMIF_RING_MASKED))
		eventfd_write(ring->eventfd, 1);
	if (session->is_client)
		prefetch_next_buffers(session, ring, count);
}

/* Takes one frame of any kind. Returns how many slots it had. */
static __rte_noinline unsigned receive_chain(struct memif_session *session, struct memif_ring *ring,
					     struct rte_mbuf *frame, unsigned room)
{
	const unsigned waiting = count_slots(session, ring, ring->size);
	enum drop_reason reason = NOT_DROPPED;
	unsigned used = 0, length = 0;
	bool goes_on = true;

	for (; goes_on && used < waiting; used++) {
		const struct memif_descriptor piece = read_slot(ring, ring->next + used);
		const uint8_t *bytes = locate(session, piece);

		goes_on = piece.flags & MEMIF_DESCRIPTOR_NEXT;
		slot_at(ring, ring->next + used)->flags =
			0; /* some versions of DPDK leave that to us */
		if (!bytes) {
			reason = DROP_bad_descriptor;
		} else if (piece.length > room - length) {
			reason = reason == NOT_DROPPED ? DROP_too_big : reason;
		} else {
			memcpy(frame_bytes(frame) + length, bytes, piece.length);
			length += piece.length;
		}
	}
	frame_set_length(frame, length);
	if (goes_on || reason != NOT_DROPPED)
		frame_reject(frame, goes_on ? DROP_bad_descriptor : reason);
	return used;
}

unsigned memif_ring_receive(struct memif_session *session, struct memif_ring *ring,
			    struct rte_mempool *pool, struct rte_mbuf **frames, unsigned count)
{
	struct frame_view views[BURST];
	const unsigned room = pool_frame_room(pool),
		       found = memif_ring_peek(session, ring, views, count);
	unsigned received = 0;

	if (found > 0) {
		if (unlikely(!frames_allocate(pool, frames, found)))
			return 0;
		frames_copy_in(frames, views, found, room);
		memif_ring_consume(session, ring, found);
		return found;
	}
	for (; received < count && ring->next != ring->limit &&
	       frames_allocate(pool, &frames[received], 1);
	     received++)
		memif_ring_consume(session, ring,
				   receive_chain(session, ring, frames[received], room));
	return received;
}

/* Sends one frame in as many buffers as it takes. Returns false if the ring lacks them. */
static __rte_noinline bool transmit_chain(struct memif_session *session, struct memif_ring *ring,
					  const struct rte_mbuf *frame)
{
	struct memif_descriptor pieces[MAX_PIECES];
	const unsigned room = count_slots(session, ring, MAX_PIECES);
	unsigned count = 0;

	/*
	 * Write no descriptor until the whole frame fits, because a shortened length could not be
	 * undone.
	 */
	for (uint32_t left = frame->data_len; left > 0; left -= pieces[count++].length) {
		if (count == SMALLER(room, MAX_PIECES))
			return false;
		pieces[count] = empty_buffer(session, ring, ring->next + count, session->is_client);
		if (pieces[count].length == 0 || !locate(session, pieces[count])) {
			memif_session_fail(
				session, "an empty buffer has no room, or lies outside its region");
			return false;
		}
		pieces[count].flags = left > pieces[count].length ? MEMIF_DESCRIPTOR_NEXT : 0;
		pieces[count].length = SMALLER(pieces[count].length, left);
	}
	for (unsigned i = 0, done = 0; i < count; done += pieces[i++].length) {
		memcpy(session->regions[pieces[i].region].start + pieces[i].offset,
		       frame_bytes(frame) + done, pieces[i].length);
		*slot_at(ring, ring->next + i) = pieces[i];
	}
	memif_ring_commit(session, ring, count);
	return true;
}

unsigned memif_ring_transmit(struct memif_session *session, struct memif_ring *ring,
			     struct rte_mbuf **frames, unsigned count)
{
	struct frame_view views[MAX_BATCH];

	for (unsigned i = 0; i < count; i++)
		views[i].length = frames[i]->data_len;
	unsigned sent = memif_ring_reserve(session, ring, views, count);

	if (sent > 0) {
		frames_copy_out(views, frames, sent);
		memif_ring_commit(session, ring, sent);
	}
	while (unlikely(sent < count) && transmit_chain(session, ring, frames[sent]))
		sent++;
	frames_free(frames, sent);
	return sent;
}
