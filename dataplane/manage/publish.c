/*
 * Table publication. The control thread swaps each worker's pointer and frees the old table once
 * every worker has finished a round or gone to sleep. It never waits, and a stalled worker
 * keeps no table from the others.
 */
#include "dataplane/manage/workers.h"

#include <sys/mman.h>

#include "dataplane/manage/kernel.h"

/* Where workers span NUMA nodes, each node gets a copy in its own memory. */
static struct fib_version make_version(const struct dataplane *dataplane, struct fib *fib)
{
	struct fib_version version = {.original = fib};

	for (size_t i = 0; dataplane->node_count > 1 && i < dataplane->node_count; i++) {
		void *copy = mmap(NULL, fib_size(fib), PROT_READ | PROT_WRITE,
				  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

		if (copy == MAP_FAILED)
			continue; /* the original is as right, only farther away */
		prefer_node(copy, fib_size(fib), dataplane->nodes[i].id);
		version.copies[i] = memcpy(copy, fib, fib_size(fib));
	}
	return version;
}

static void free_version(struct fib_version *version)
{
	for (size_t i = 0; i < ARRAY_SIZE(version->copies); i++)
		if (version->copies[i])
			munmap(version->copies[i], fib_size(version->original));
	free(version->original);
}

static bool is_being_read(const struct dataplane *dataplane, const struct fib_version *version)
{
	for (size_t i = 0; i < dataplane->shared.worker_count; i++) {
		const struct fib *reading = dataplane->shared.workers[i].reading;

		if (reading && (reading == version->original ||
				reading == version->copies[dataplane->threads[i].node_index]))
			return true;
	}
	return false;
}

bool dataplane_reclaim(struct dataplane *dataplane)
{
	const unsigned count = dataplane->retired_count;
	unsigned kept = 0;

	for (unsigned i = 0; i < count; i++) {
		struct fib_version *version = &dataplane->retired[i];

		if (workers_have_passed(dataplane, version->token) ||
		    (kept + count - i > MAX_RETIRED_TABLES && !is_being_read(dataplane, version)))
			free_version(version);
		else
			dataplane->retired[kept++] = *version;
	}
	INVARIANT(kept < ARRAY_SIZE(dataplane->retired));
	dataplane->retired_count = kept;
	return kept > 0;
}

void dataplane_publish(struct dataplane *dataplane, struct fib *fib)
{
	struct fib_version old = dataplane->published;

	dataplane->published = make_version(dataplane, fib);
	dataplane->tables_published++;
	for (size_t i = 0; i < dataplane->shared.worker_count; i++) {
		const struct fib *copy =
			dataplane->published.copies[dataplane->threads[i].node_index];

		/*
		 * Sequentially consistent: a worker that sees the pointer also sees the table
		 * behind it, and is_being_read() sees the table of any worker that does not.
		 */
		dataplane->shared.workers[i].fib = copy ? copy : fib;
	}
	kernel_update(dataplane);
	old.token = rte_rcu_qsbr_start(dataplane->shared.rcu);
	if (old.original)
		dataplane->retired[dataplane->retired_count++] = old;
	dataplane_reclaim(dataplane);
}

void dataplane_fail_over(struct dataplane *dataplane, uint16_t port, const struct mac *neighbor)
{
	struct fib *repaired = fib_without(dataplane->published.original, port, neighbor);

	if (repaired)
		dataplane_publish(dataplane, repaired);
}

void publish_free_all(struct dataplane *dataplane)
{
	for (unsigned i = 0; i < dataplane->retired_count; i++)
		free_version(&dataplane->retired[i]);
	free_version(&dataplane->published);
}
