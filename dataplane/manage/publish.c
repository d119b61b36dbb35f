/*
 * Table publication. The control thread swaps each worker's pointer and frees the old table once
 * every worker has finished a round or gone to sleep. It never waits: if a stalled worker lets the
 * retired list fill up, only the newest table is kept, until there is room.
 */
#include "dataplane/manage/state.h"

#include <sys/mman.h>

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

static void swap_in_waiting(struct dataplane *dataplane)
{
	struct fib_version old = dataplane->published;

	dataplane->published = make_version(dataplane, dataplane->waiting);
	dataplane->waiting = NULL;
	dataplane->tables_published++;
	for (size_t i = 0; i < dataplane->shared.worker_count; i++) {
		struct worker *worker = &dataplane->shared.workers[i];
		const struct fib *copy =
			dataplane->published.copies[dataplane->threads[i].node_index];

		/* Release: a worker that sees the pointer also sees the table behind it. */
		atomic_store_explicit(&worker->fib, copy ? copy : dataplane->published.original,
				      memory_order_release);
	}
	old.token = rte_rcu_qsbr_start(dataplane->shared.rcu);
	if (old.original)
		dataplane->retired[dataplane->retired_count++] = old;
}

static void free_unread_tables(struct dataplane *dataplane)
{
	struct fib_version *retired = dataplane->retired;
	unsigned freed = 0;

	while (freed < dataplane->retired_count &&
	       rte_rcu_qsbr_check(dataplane->shared.rcu, retired[freed].token, false))
		free_version(&retired[freed++]);
	dataplane->retired_count -= freed;
	memmove(retired, retired + freed, dataplane->retired_count * sizeof(*retired));
}

bool dataplane_reclaim(struct dataplane *dataplane)
{
	free_unread_tables(dataplane);
	if (dataplane->waiting && dataplane->retired_count < MAX_RETIRED_TABLES)
		swap_in_waiting(dataplane);
	return dataplane->retired_count > 0;
}

void dataplane_publish(struct dataplane *dataplane, struct fib *fib)
{
	free(dataplane->waiting);
	dataplane->waiting = fib;
	dataplane_reclaim(dataplane);
}

const struct fib *publish_newest(const struct dataplane *dataplane)
{
	return dataplane->waiting ? dataplane->waiting : dataplane->published.original;
}

bool dataplane_fail_over(struct dataplane *dataplane, uint16_t port, const struct mac *neighbor)
{
	struct fib *repaired = fib_without(publish_newest(dataplane), port, neighbor);

	if (!repaired)
		return false;
	dataplane_publish(dataplane, repaired);
	return true;
}

void publish_free_all(struct dataplane *dataplane)
{
	for (unsigned i = 0; i < dataplane->retired_count; i++)
		free_version(&dataplane->retired[i]);
	free_version(&dataplane->published);
	free(dataplane->waiting);
}
