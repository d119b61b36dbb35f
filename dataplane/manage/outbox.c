#include "dataplane/manage/outbox.h"

#include <stdlib.h>

#include "common/wire/packet.h"

enum {
	BUCKETS = 1 << 16,
	/* A full DV update for each of the most neighbours that shared ports can have. */
	MOST_BYTES = 65 << 20,
};

void outbox_init(struct outbox *outbox, size_t port_count)
{
	outbox->port_count = port_count;
	for (size_t port = 0; port < MAX_PORTS; port++)
		TAILQ_INIT(&outbox->ports[port].updates);
}

void outbox_remove(struct outbox *outbox, struct waiting_update *update)
{
	TAILQ_REMOVE(&outbox->ports[update->port].updates, update, in_order);
	LIST_REMOVE(update, in_bucket);
	outbox->ports[update->port].bytes -= sizeof(*update) + update->size;
	outbox->bytes -= sizeof(*update) + update->size;
	free(update);
}

void outbox_free(struct outbox *outbox)
{
	for (size_t port = 0; port < outbox->port_count; port++) {
		for (struct waiting_update *update = outbox_first(outbox, port), *next; update;
		     update = next) {
			next = TAILQ_NEXT(update, in_order);
			free(update);
		}
	}
	free(outbox->buckets);
}

static struct outbox_bucket *bucket_of(struct outbox *outbox, uint16_t port, struct mac to,
				       const uint8_t *packet)
{
	const uint64_t key =
		(uint64_t)(get16(to.bytes + 4) ^ port << 8) << 32 | get32(packet + SOURCE_OFFSET);

	if (!outbox->buckets)
		outbox->buckets = must_calloc(BUCKETS, sizeof(*outbox->buckets));
	return &outbox->buckets[key * 0x9e3779b97f4a7c15 >> 48]; /* Fibonacci hashing */
}

static void remove_superseded(struct outbox *outbox, uint16_t port, struct mac to,
			      const uint8_t *packet)
{
	struct waiting_update *old;

	LIST_FOREACH (old, bucket_of(outbox, port, to, packet), in_bucket) {
		if (old->port == port && mac_equal(old->to, to) &&
		    get16(old->packet) == get16(packet) &&
		    get32(old->packet + SOURCE_OFFSET) == get32(packet + SOURCE_OFFSET)) {
			outbox_remove(outbox, old);
			return;
		}
	}
}

bool outbox_add(struct outbox *outbox, uint16_t port, struct mac to, const uint8_t *packet,
		size_t size, bool supersedes)
{
	if (supersedes)
		remove_superseded(outbox, port, to, packet);
	/* However much a slow port holds, every other has its share. */
	if (outbox->bytes > MOST_BYTES &&
	    outbox->ports[port].bytes > MOST_BYTES / outbox->port_count)
		return false;
	struct waiting_update *update = malloc(sizeof(*update) + size);

	if (!update)
		return false;
	*update = (struct waiting_update){.port = port, .to = to, .size = size};
	memcpy(update->packet, packet, size);
	TAILQ_INSERT_TAIL(&outbox->ports[port].updates, update, in_order);
	LIST_INSERT_HEAD(bucket_of(outbox, port, to, packet), update, in_bucket);
	outbox->ports[port].bytes += sizeof(*update) + size;
	outbox->bytes += sizeof(*update) + size;
	return true;
}
