#include "control/routing/queue.h"

#include <stdlib.h>
#include <sys/queue.h>

enum {
	BUCKET_BITS = 14,
	/* This holds a full DV update for each of MAX_SHARED_NEIGHBORS neighbours. */
	MAX_BYTES = 65 << 20,
};

struct queued_update {
	TAILQ_ENTRY(queued_update) in_order;
	LIST_ENTRY(queued_update) in_bucket;
	uint64_t ticket;
	bool needs_table;
	uint16_t port, size;
	struct mac to;
	uint8_t packet[];
};

struct port_queue {
	TAILQ_HEAD(, queued_update) updates;
	size_t bytes;
};

struct queues {
	struct port_queue **by_port; /* an element is NULL until its port needs a queue */
	size_t port_count, bytes;
	size_t first_to_flush;
	uint64_t last_ticket;
	uint64_t installed_ticket; /* the host's table covers the updates up to this one */
	LIST_HEAD(bucket, queued_update) buckets[1 << BUCKET_BITS];
};

static struct queued_update *first_of(const struct queues *queues, size_t port)
{
	return queues && port < queues->port_count && queues->by_port[port]
		       ? TAILQ_FIRST(&queues->by_port[port]->updates)
		       : NULL;
}

static struct port_queue *queue_for(struct router *router, uint16_t port)
{
	if (!router->queues)
		router->queues = must_calloc(1, sizeof(*router->queues));
	struct queues *queues = router->queues;

	while (queues->port_count <= port)
		*ARRAY_APPEND(queues->by_port, queues->port_count) = NULL;
	if (!queues->by_port[port]) {
		queues->by_port[port] = must_calloc(1, sizeof(struct port_queue));
		TAILQ_INIT(&queues->by_port[port]->updates);
	}
	return queues->by_port[port];
}

static void dequeue(struct queues *queues, struct queued_update *update)
{
	struct port_queue *queue = queues->by_port[update->port];

	INVARIANT(queue->bytes >= sizeof(*update) + update->size);
	TAILQ_REMOVE(&queue->updates, update, in_order);
	LIST_REMOVE(update, in_bucket);
	queue->bytes -= sizeof(*update) + update->size;
	queues->bytes -= sizeof(*update) + update->size;
	free(update);
}

static struct bucket *bucket_of(struct queues *queues, uint16_t port, struct mac to,
				const uint8_t *packet)
{
	const uint64_t key =
		(uint64_t)(get16(to.bytes + 4) ^ port << 8) << 32 | get32(packet + SOURCE_OFFSET);

	return &queues->buckets[key * 0x9e3779b97f4a7c15 >>
				(64 - BUCKET_BITS)]; /* Fibonacci hashing */
}

/* A whole update makes an earlier one needless if it has the same receiver, type and addresses. */
static void drop_superseded(struct queues *queues, uint16_t port, struct mac to,
			    const uint8_t *packet)
{
	struct queued_update *old;

	LIST_FOREACH (old, bucket_of(queues, port, to, packet), in_bucket) {
		if (old->port == port && mac_equal(old->to, to) &&
		    get16(old->packet) == get16(packet) &&
		    get32(old->packet + SOURCE_OFFSET) == get32(packet + SOURCE_OFFSET)) {
			dequeue(queues, old);
			return;
		}
	}
}

static uint64_t enqueue(struct router *router, struct queued_update head, const uint8_t *packet)
{
	struct port_queue *queue = queue_for(router, head.port);
	struct queues *queues = router->queues;

	if (packet[0] == PACKET_LS ||
	    (packet[0] == PACKET_DV && settings_of(router)->omission_withdraws))
		drop_superseded(queues, head.port, head.to, packet);
	/* However much a slow port holds, every other port may still use its share. */
	const bool is_full =
		queues->bytes > MAX_BYTES && queue->bytes > MAX_BYTES / router->config.port_count;
	struct queued_update *update = is_full ? NULL : malloc(sizeof(*update) + head.size);

	if (!update) {
		if (router->host->queue_overflowed)
			router->host->queue_overflowed(router->context, head.port, packet,
						       head.size);
		return queues->last_ticket;
	}
	*update = head;
	memcpy(update->packet, packet, head.size);
	TAILQ_INSERT_TAIL(&queue->updates, update, in_order);
	LIST_INSERT_HEAD(bucket_of(queues, head.port, head.to, packet), update, in_bucket);
	queue->bytes += sizeof(*update) + head.size;
	queues->bytes += sizeof(*update) + head.size;
	return update->ticket = ++queues->last_ticket;
}

bool queue_send_now(struct router *router, uint16_t port, struct mac to, const uint8_t *packet,
		    size_t size)
{
	INVARIANT(port < router->config.port_count && size >= get16(packet + SIZE_OFFSET));
	return router->host->send(router->context, port, to, packet, size);
}

uint64_t queue_send(struct router *router, uint16_t port, struct mac to, const uint8_t *packet,
		    size_t size)
{
	const bool is_update = packet_is_update(packet[0]);
	const bool needs_table = router->config.host_installs_tables &&
				 packet_family(packet[0]) == PACKET_DV &&
				 (router->routes_touched || router->host_table_is_old);
	const bool must_wait = needs_table || (is_update && first_of(router->queues, port));

	router->bytes_sent += size;
	if (!must_wait && (queue_send_now(router, port, to, packet, size) || !is_update))
		return 0;
	return enqueue(router,
		       (struct queued_update){
			       .needs_table = needs_table, .port = port, .size = size, .to = to},
		       packet);
}

bool queue_has_sent(const struct router *router, uint16_t port, uint64_t ticket)
{
	const struct queued_update *first = first_of(router->queues, port);

	return !first || first->ticket > ticket;
}

void queue_note_table(struct router *router)
{
	if (router->queues)
		router->queues->installed_ticket = router->queues->last_ticket;
}

/* Returns whether any update has left. */
static bool flush_port(struct router *router, size_t port)
{
	struct queues *queues = router->queues;
	bool has_sent = false;

	// NOLINTBEGIN(clang-analyzer-unix.Malloc): it does not see TAILQ_REMOVE change the head.
	for (struct queued_update *update; (update = first_of(queues, port)); has_sent = true) {
		if ((update->needs_table && update->ticket > queues->installed_ticket) ||
		    !queue_send_now(router, port, update->to, update->packet, update->size))
			break;
		dequeue(queues, update);
	}
	// NOLINTEND(clang-analyzer-unix.Malloc)
	return has_sent;
}

/* Ports may share the host's room, so each flush begins after the last port that got some. */
void queue_flush(struct router *router)
{
	struct queues *queues = router->queues;

	if (!queues || queues->bytes == 0)
		return;
	for (size_t i = 0, first = queues->first_to_flush; i < queues->port_count; i++)
		if (flush_port(router, (first + i) % queues->port_count))
			queues->first_to_flush = (first + i + 1) % queues->port_count;
}

void queue_clear_port(struct router *router, uint16_t port)
{
	for (struct queued_update *update = first_of(router->queues, port), *next; update;
	     update = next) {
		next = TAILQ_NEXT(update, in_order);
		dequeue(router->queues, update);
	}
}

void queue_free(struct router *router)
{
	if (!router->queues)
		return;
	for (size_t port = 0; port < router->queues->port_count; port++) {
		queue_clear_port(router, port);
		free(router->queues->by_port[port]);
	}
	free(router->queues->by_port);
	free(router->queues);
}
