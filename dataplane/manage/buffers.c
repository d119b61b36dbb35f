#include "dataplane/manage/buffers.h"

#include "dataplane/manage/port_set.h"

/* Every neighbour may answer at once with a full DV update, which has this many frames. */
unsigned buffers_inward_ring_size(const struct dataplane *dataplane)
{
	enum { FRAMES_PER_UPDATE = 48 };

	return rte_align32pow2(
		LARGER((dataplane->config.port_count + 1) * FRAMES_PER_UPDATE, CONTROL_RING_SIZE));
}

/* Enough for every cache, ring and batch to be full at once. */
static unsigned buffers_outside_ports(const struct dataplane *dataplane, unsigned workers)
{
	unsigned cache = POOL_CACHE_SIZE * 3 / 2;
	unsigned each_worker = cache + CONTROL_RING_SIZE + (workers > 1 ? HANDOFF_RING_SIZE : 0) +
			       MAX_BATCHED + 3 * BURST;

	return cache + buffers_inward_ring_size(dataplane) + workers * each_worker;
}

unsigned buffers_needed(const struct dataplane *dataplane, unsigned workers)
{
	unsigned count = buffers_outside_ports(dataplane, workers);

	for (size_t i = 0; i < dataplane->port_count; i++)
		count += port_buffers_held(&dataplane->shared.ports[i], workers);
	return count;
}

static size_t node_index_for(struct dataplane *dataplane, int node)
{
	for (size_t i = 0; i < dataplane->node_count; i++)
		if (dataplane->nodes[i].id == node)
			return i;
	dataplane->nodes[dataplane->node_count].id = node;
	return dataplane->node_count++;
}

static struct node_pool *add_pool(const struct dataplane *dataplane,
				  struct node_pool *_Atomic *place, struct pool_plan plan,
				  struct error *error)
{
	struct node_pool *pool = must_calloc(1, sizeof(*pool));

	pool->unclaimed =
		plan.count - buffers_outside_ports(dataplane, dataplane->shared.worker_count);
	plan.no_huge_pages = dataplane->config.no_huge_pages;
	if (!pool_create(&pool->pool, plan, error)) {
		free(pool);
		return NULL;
	}
	*place = pool;
	return pool;
}

/* One node's buffers can end up in any queue or ring, so each pool is large enough for all. */
bool buffers_create(struct dataplane *dataplane, struct error *error)
{
	for (size_t i = 0; i < dataplane->shared.worker_count; i++) {
		struct worker *worker = &dataplane->shared.workers[i];

		dataplane->threads[i].node_index = node_index_for(
			dataplane, ports_pool_node(dataplane->shared.ports, dataplane->port_count,
						   dataplane->threads[i].cpu));
		struct numa_node *node = &dataplane->nodes[dataplane->threads[i].node_index];
		const struct pool_plan plan = {
			.count = buffers_needed(dataplane, dataplane->shared.worker_count),
			.frame_room =
				ports_frame_room(dataplane->shared.ports, dataplane->port_count),
			.node = node->id};

		if (!node->pools && !add_pool(dataplane, &node->pools, plan, error))
			return false;
		worker->pool = node->pools->pool.mempool;
	}
	return true;
}

void buffers_destroy(struct dataplane *dataplane)
{
	for (size_t i = 0; i < dataplane->node_count; i++) {
		for (struct node_pool *pool = dataplane->nodes[i].pools, *next; pool; pool = next) {
			next = pool->next;
			pool_destroy(&pool->pool);
			free(pool);
		}
	}
}

/* A new pool has room for as many again as the ports have claimed, so that there are few pools. */
static struct node_pool *pool_for(const struct dataplane *dataplane, struct numa_node *node,
				  const struct port *port, unsigned count, struct error *error)
{
	const uint16_t frame_room = ports_frame_room(port, 1);
	const unsigned least_room = SMALLER(port->link.mtu + FRAME_SLACK, frame_room);
	struct node_pool *_Atomic *place = &node->pools;
	unsigned claimed = 0;

	for (; *place; place = &(*place)->next)
		if ((*place)->unclaimed >= count &&
		    pool_frame_room((*place)->pool.mempool) >= least_room)
			return *place;
	for (size_t i = 0; count > 0 && i < MAX_PORTS; i++)
		claimed += dataplane->slots[i].claimed;
	count = LARGER(count, claimed) +
		buffers_outside_ports(dataplane, dataplane->shared.worker_count);
	return add_pool(dataplane, place, (struct pool_plan){count, frame_room, node->id, false},
			error);
}

bool buffers_claim(struct dataplane *dataplane, struct port_slot *slot, struct error *error)
{
	struct port *port = slot->life.port;
	const size_t workers = dataplane->shared.worker_count, index = slot - dataplane->slots;
	const unsigned count = port_buffers_held(port, workers);

	for (size_t i = 0; i < dataplane->node_count; i++)
		if (!(slot->pools[i] =
			      pool_for(dataplane, &dataplane->nodes[i], port, count, error)))
			return false;
	slot->claimed = count;
	for (size_t i = 0; i < dataplane->node_count; i++)
		slot->pools[i]->unclaimed -= count;
	for (size_t queue = 0; queue < workers; queue++)
		port->pools[queue] =
			slot->pools[dataplane->threads[(index + queue) % workers].node_index]
				->pool.mempool;
	return true;
}

void buffers_release(struct port_slot *slot)
{
	for (size_t i = 0; i < ARRAY_SIZE(slot->pools) && slot->pools[i]; i++) {
		slot->pools[i]->unclaimed += slot->claimed;
		slot->pools[i] = NULL;
	}
	slot->claimed = 0;
}
