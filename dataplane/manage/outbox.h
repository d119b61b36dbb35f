/* Routing updates that wait for room in a worker's ring. Each port's leave in order. */
#pragma once

#include <sys/queue.h>

#include "dataplane/dataplane.h"

struct waiting_update {
	TAILQ_ENTRY(waiting_update) in_order;
	LIST_ENTRY(waiting_update) in_bucket;
	uint16_t port;
	struct mac to;
	size_t size;
	uint8_t packet[];
};

struct outbox {
	struct {
		TAILQ_HEAD(, waiting_update) updates;
		size_t bytes;
	} ports[MAX_PORTS];
	size_t port_count, bytes;
	LIST_HEAD(outbox_bucket, waiting_update) * buckets; /* NULL until an update has to wait */
};

void outbox_init(struct outbox *outbox, size_t port_count);
void outbox_free(struct outbox *outbox);

/*
 * With `supersedes`, it takes the place of a waiting update for the same station whose header
 * differs only in size. Returns false if there is no room.
 */
bool outbox_add(struct outbox *outbox, uint16_t port, struct mac to, const uint8_t *packet,
		size_t size, bool supersedes);

static inline struct waiting_update *outbox_first(const struct outbox *outbox, uint16_t port)
{
	return TAILQ_FIRST(&outbox->ports[port].updates);
}

void outbox_remove(struct outbox *outbox, struct waiting_update *update);
