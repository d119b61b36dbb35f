/*
 * Without huge pages DPDK puts each buffer on a 4 kB page of its own, which aliases in the caches
 * and costs a fifth of the forwarding rate or more. So the pool is filled from one block.
 * With huge pages it is one block too, so that AF_XDP can register it.
 */
#include "dataplane/manage/pool.h"

#include <errno.h>
#include <sys/mman.h>

#include <rte_errno.h>
#include <rte_mbuf.h>
#include <rte_mbuf_pool_ops.h>

#include "common/text/log.h"
#include "dataplane/platform/dpdk_log.h"
#include "dataplane/platform/eal.h"
#include "dataplane/platform/locality.h"

enum { HUGE_PAGE_SIZE = 2 << 20 };

static unsigned element_size(uint16_t frame_room)
{
	return sizeof(struct rte_mbuf) + RTE_PKTMBUF_HEADROOM + frame_room;
}

static unsigned spacing_flags(uint16_t frame_room)
{
	return frame_room == PAGED_FRAME_ROOM ? RTE_MEMPOOL_F_NO_SPREAD : 0;
}

/* No buffer that hardware uses may cross a huge page's end. */
size_t pool_memory_needed(unsigned count, uint16_t frame_room)
{
	const size_t each = rte_mempool_calc_obj_size(element_size(frame_room),
						      spacing_flags(frame_room), NULL);

	return RTE_ALIGN_CEIL((count + count / (HUGE_PAGE_SIZE / each) + 3) * each, HUGE_PAGE_SIZE);
}

/* Returns the start of `size` bytes on a huge-page boundary, or NULL. */
static void *map_block(struct pool *pool, size_t size, bool no_huge_pages)
{
	const int protection = PROT_READ | PROT_WRITE, flags = MAP_PRIVATE | MAP_ANONYMOUS;
	void *block = no_huge_pages ? MAP_FAILED
				    : mmap(NULL, size, protection,
					   flags | MAP_HUGETLB | 21 << MAP_HUGE_SHIFT, -1, 0);

	pool->huge_pages = block != MAP_FAILED;
	if (!pool->huge_pages) {
		size += HUGE_PAGE_SIZE;
		block = mmap(NULL, size, protection, flags, -1, 0);
		if (block == MAP_FAILED)
			return NULL;
		madvise(block, size, MADV_HUGEPAGE);
	}
	pool->block = block;
	pool->block_size = size;
	return (char *)block + -(uintptr_t)block % HUGE_PAGE_SIZE;
}

static int fill_from_own_block(struct pool *pool, size_t size, struct pool_plan plan)
{
	void *start = map_block(pool, size, plan.no_huge_pages);

	if (!start)
		return -errno;
	prefer_node(start, size, plan.node);
	return rte_mempool_populate_iova(pool->mempool, start, RTE_BAD_IOVA, size, NULL, NULL);
}

static bool reserve_zone(struct pool *pool, size_t size, int node)
{
	const char *name = pool->mempool->name;

	pool->zone = rte_memzone_reserve_aligned(name, size, node, 0, SMALL_PAGE);
	if (!pool->zone) /* that node has no huge pages left */
		pool->zone = rte_memzone_reserve_aligned(name, size, SOCKET_ID_ANY, 0, SMALL_PAGE);
	return pool->zone != NULL;
}

/* Hardware can reach only the memory that DPDK manages. */
static int fill_from_huge_zone(struct pool *pool, size_t size, struct pool_plan plan)
{
	if (!reserve_zone(pool, size, plan.node))
		return -rte_errno;
	return rte_mempool_populate_virt(pool->mempool, pool->zone->addr, size,
					 pool->zone->hugepage_sz, NULL, NULL);
}

/*
 * A driver that shares its buffers with another process, such as virtio_user, also needs DPDK's
 * memory.
 */
static int fill_from_plain_zone(struct pool *pool, size_t size, struct pool_plan plan)
{
	if (!reserve_zone(pool, size, SOCKET_ID_ANY)) {
		log_warning("DPDK's memory has no room for %zu MB of buffers, so a driver such as "
			    "virtio_user cannot reach them; raise it with \"-- -m MB\"",
			    size >> 20);
		return fill_from_own_block(pool, size, plan);
	}
	prefer_node(pool->zone->addr, size, plan.node);
	return rte_mempool_populate_iova(pool->mempool, pool->zone->addr, pool->zone->iova, size,
					 NULL, NULL);
}

static int fill(struct pool *pool, const char *name, struct pool_plan plan)
{
	const size_t size = pool_memory_needed(plan.count, plan.frame_room);
	const bool for_hardware = pool->huge_pages;

	pool->mempool = rte_mempool_create_empty(
		name, plan.count, element_size(plan.frame_room), POOL_CACHE_SIZE,
		sizeof(struct rte_pktmbuf_pool_private), SOCKET_ID_ANY,
		spacing_flags(plan.frame_room) | (for_hardware ? 0 : RTE_MEMPOOL_F_NO_IOVA_CONTIG));
	if (!pool->mempool)
		return -rte_errno;
	int result = rte_mempool_set_ops_byname(pool->mempool, rte_mbuf_best_mempool_ops(), NULL);

	if (result < 0)
		return result;
	rte_pktmbuf_pool_init(pool->mempool, NULL);
	result = for_hardware	       ? fill_from_huge_zone(pool, size, plan)
		 : eal_holds_buffers() ? fill_from_plain_zone(pool, size, plan)
				       : fill_from_own_block(pool, size, plan);
	if (result < (int)plan.count)
		return result < 0 ? result : -ENOMEM;
	rte_mempool_obj_iter(pool->mempool, rte_pktmbuf_init, NULL);
	return 0;
}

bool pool_create(struct pool *pool, struct pool_plan plan, struct error *error)
{
	static unsigned created;
	char name[RTE_MEMPOOL_NAMESIZE];

	snprintf(name, sizeof(name), "frames%u", created++);
	*pool = (struct pool){.huge_pages = rte_eal_has_hugepages()};
	const int result = fill(pool, name, plan);

	if (result == 0)
		return true;
	const size_t mb = pool_memory_needed(plan.count, plan.frame_room) >> 20;
	struct error advice;

	pool_destroy(pool);
	if (rte_eal_has_hugepages() && eal_holds_buffers() && result == -ENOMEM) {
		eal_advise_huge_pages(&advice);
		return FAIL(error, "no memory for packet buffers: the ports need %s", advice.text);
	}
	return FAIL(error,
		    "no memory for %zu MB of packet buffers (%s); free some, raise the limit, "
		    "or lower queue-size",
		    mb, dpdk_last_error(result));
}

void pool_destroy(struct pool *pool)
{
	rte_mempool_free(pool->mempool);
	if (pool->zone)
		rte_memzone_free(pool->zone);
	if (pool->block)
		munmap(pool->block, pool->block_size);
	*pool = (struct pool){0};
}
