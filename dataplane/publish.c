/*
 * Table publication. The control thread swaps each worker's pointer and frees the old table once
 * every worker has finished a round or gone to sleep. It never waits: if a stalled worker lets the
 * retired list fill up, only the newest table is kept, until there is room.
 */
#include "dataplane/state.h"

static void swap_in_waiting(struct dataplane *dataplane)
{
	struct fib *old = dataplane->published;

	dataplane->published = dataplane->waiting;
	dataplane->waiting = NULL;
	dataplane->tables_published++;
	/* Release: a worker that sees the pointer also sees the table behind it. */
	for (size_t i = 0; i < dataplane->worker_count; i++)
		atomic_store_explicit(&dataplane->workers[i].fib, dataplane->published,
				      memory_order_release);
	if (old)
		dataplane->retired[dataplane->retired_count++] =
			(struct retired_table){old, rte_rcu_qsbr_start(dataplane->rcu)};
}

static void free_unread_tables(struct dataplane *dataplane)
{
	struct retired_table *retired = dataplane->retired;
	unsigned freed = 0;

	while (freed < dataplane->retired_count &&
	       rte_rcu_qsbr_check(dataplane->rcu, retired[freed].token, false))
		free(retired[freed++].fib);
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
