/* The data plane on a machine where, as far as it can tell, each CPU is a NUMA node. */
#include <numa.h>

#include "dataplane/manage/state.h"
#include "tests/unit/unit.h"

int numa_node_of_cpu(int cpu)
{
	return cpu;
}

static struct fib *table_for(uint16_t id)
{
	struct fib *fib = fib_create(1, 0);

	fib->adjacency_of[id] = fib_add_adjacency(fib, 1, (struct mac_pair){0}, 1500);
	return fib;
}

static struct fib *first_table(void *context, const struct dataplane *dataplane)
{
	return table_for(0);
}

TEST(each_node_has_its_own_pool_and_table)
{
	static const char *const ports[] = {"dpdk:net_ring0", "dpdk:net_ring1"};
	struct error error;
	struct dataplane *dataplane =
		dataplane_open(&(struct dataplane_config){.ports = ports,
							  .port_count = 2,
							  .cpus = {0, 1},
							  .cpu_count = 2,
							  .mtu = 1500,
							  .queue_size = 128,
							  .first_table = first_table},
			       &error);

	assert_non_null(dataplane);
	struct worker *workers = must_have(dataplane->shared.workers);

	assert_ptr_not_equal(workers[0].pool, workers[1].pool);
	for (struct worker *worker = workers; worker < workers + 2; worker++)
		for (struct attachment *to = worker->attachments; to < worker->attachments + 2;
		     to++)
			assert_ptr_equal(to->port->pools[to->queue], worker->pool);
	dataplane_publish(dataplane, table_for(77));
	assert_ptr_not_equal(workers[0].fib, workers[1].fib);
	for (int i = 0; i < 2; i++)
		assert_int_equal(fib_lookup(workers[i].fib, 77)->max_frame, 1514);
	dataplane_close(dataplane);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_node_has_its_own_pool_and_table),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
