#include "dataplane/manage/workers.h"

#include <sched.h>
#include <unistd.h>

#include <rte_cycles.h>
#include <rte_lcore.h>

#include "dataplane/manage/port_set.h"
#include "dataplane/ports/burst.h"
#include "dataplane/worker/round.h"

/* Zeroed, and on cache lines that no other thread's data shares. */
static void *allocate_apart(size_t count, size_t size)
{
	size_t bytes = RTE_ALIGN_CEIL(LARGER(count, 1) * size, RTE_CACHE_LINE_SIZE);

	return memset(must_have(aligned_alloc(RTE_CACHE_LINE_SIZE, bytes)), 0, bytes);
}

struct rte_ring *make_ring(unsigned size, unsigned flags)
{
	struct rte_ring *ring = allocate_apart(1, rte_ring_get_memsize(size));

	rte_ring_init(ring, "gsr", size, flags);
	return ring;
}

static cpu_set_t only_cpu(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	return set;
}

bool workers_check_cpus(const struct dataplane_config *config, struct error *error)
{
	cpu_set_t before;

	sched_getaffinity(0, sizeof(before), &before);
	/* Try each: isolated CPUs are usable though they are missing from the inherited set. */
	for (size_t i = 0; i < config->cpu_count; i++) {
		cpu_set_t wanted = config->cpus[i] == ANY_CPU ? before : only_cpu(config->cpus[i]);
		bool usable = sched_setaffinity(0, sizeof(wanted), &wanted) == 0;

		sched_setaffinity(0, sizeof(before), &before);
		if (!usable)
			return FAIL(error,
				    "cpus: CPU %d is not available here; choose from 0 to %ld",
				    config->cpus[i], sysconf(_SC_NPROCESSORS_ONLN) - 1);
	}
	return true;
}

/* Not rte_lcore_to_cpu_id(), which counts cores within a socket and ignores --lcores. */
static int cpu_of_lcore(unsigned lcore)
{
	const cpu_set_t cpus = rte_lcore_cpuset(lcore);

	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
		if (CPU_ISSET(cpu, &cpus))
			return cpu;
	return ANY_CPU;
}

void workers_plan(struct dataplane *dataplane, const struct dataplane_config *config)
{
	struct worker *workers = allocate_apart(MAX_WORKERS, sizeof(*workers));
	size_t count = 0;
	unsigned lcore;

	for (; count < config->cpu_count; count++)
		dataplane->threads[count].cpu = config->cpus[count];
	/* DPDK's own "-l 0-2" works too: all but the main one forward. */
	RTE_LCORE_FOREACH_WORKER (lcore)
		if (config->cpu_count == 0 && count < MAX_WORKERS)
			dataplane->threads[count++].cpu = cpu_of_lcore(lcore);
	if (count == 0)
		dataplane->threads[count++].cpu = ANY_CPU;
	for (size_t i = 0; i < count; i++) {
		workers[i].shared = &dataplane->shared;
		workers[i].index = i;
		workers[i].doorbell.fd = -1;
		workers[i].lookahead =
			(struct lookahead){.is_off = config->lookahead == LOOKAHEAD_OFF,
					   .is_fixed = config->lookahead != LOOKAHEAD_AUTO};
	}
	dataplane->shared.workers = workers;
	dataplane->shared.worker_count = count;
	dataplane->shared.rcu = allocate_apart(1, rte_rcu_qsbr_get_memsize(count));
	rte_rcu_qsbr_init(dataplane->shared.rcu, count);
}

void workers_wake(struct dataplane *dataplane)
{
	for (size_t i = 0; i < dataplane->shared.worker_count; i++)
		doorbell_ring(&dataplane->shared.workers[i].doorbell);
}

/* rte_rcu_qsbr_check() caches its result in a plain variable, so its callers take turns. */
bool workers_have_passed(struct dataplane *dataplane, uint64_t token)
{
	pthread_mutex_lock(&dataplane->rcu_lock);
	const bool have_passed = rte_rcu_qsbr_check(dataplane->shared.rcu, token, false);

	pthread_mutex_unlock(&dataplane->rcu_lock);
	return have_passed;
}

void workers_share_port(struct dataplane *dataplane, uint16_t index, unsigned queues)
{
	const struct port *port = &dataplane->shared.ports[index];

	for (unsigned queue = 0; queue < (port->is_steered ? queues : queues > 0); queue++) {
		const size_t worker = (index + queue) % dataplane->shared.worker_count;
		char name[32];

		snprintf(name, sizeof(name), "worker %zu", worker);
		port_check_numa_node(port, dataplane->threads[worker].cpu, name, "cpus");
	}
	dataplane->shared.gates[index].share = (struct queue_share){
		.queues = queues,
		.sure_queues = port->driver->peer_sets_queues ? 1 : queues,
		.is_fast = port_is_ethdev(port) || port->driver == &memif_driver};
	/* Release: a worker that sees the flag also sees the open port. */
	for (size_t i = 0; i < dataplane->shared.worker_count; i++)
		atomic_store_explicit(&dataplane->shared.workers[i].ports_changed, true,
				      memory_order_release);
	/* Workers check the flag before each round, so all obey it after this grace period. */
	const uint64_t token = rte_rcu_qsbr_start(dataplane->shared.rcu);

	workers_wake(dataplane);
	while (!workers_have_passed(dataplane, token))
		usleep(500);
}

static bool equip(struct dataplane *dataplane, struct worker *worker, struct error *error)
{
	worker->attachments = allocate_apart(MAX_PORTS, sizeof(*worker->attachments));
	worker->polled = allocate_apart(MAX_PORTS, sizeof(*worker->polled));
	worker->busy = allocate_apart(MAX_PORTS, sizeof(*worker->busy));
	for (size_t i = 0; i < MAX_PORTS; i++)
		worker->attachments[i] =
			(struct attachment){.port = &dataplane->shared.ports[i], .index = i};
	attach_ports(worker);
	if (dataplane->shared.worker_count > 1)
		worker->from_workers = make_ring(HANDOFF_RING_SIZE, RING_F_SC_DEQ);
	/* Not zeroed, so that the batches of ports that never come take no memory. */
	worker->batcher.by_port =
		must_have(aligned_alloc(RTE_CACHE_LINE_SIZE, MAX_PORTS * sizeof(struct batch)));
	worker->reads_host = worker->index == 0 && dataplane->shared.host.fd >= 0;
	worker->icmp = (struct icmp_responder){host_address(&dataplane->shared.host),
					       dataplane->shared.icmp_limiters,
					       worker->pool,
					       {0}};
	worker->batcher.icmp = dataplane->shared.host.fd >= 0 ? &worker->icmp : NULL;
	worker->held = &worker->buffers[0];
	worker->spare = &worker->buffers[1];
	worker->batcher.vector = dataplane->vector;
	worker->counters.capture = &dataplane->shared.capture;
	worker->batcher.counters = &worker->counters;
	worker->from_control = make_ring(CONTROL_RING_SIZE, RING_F_SP_ENQ | RING_F_SC_DEQ);
	rte_rcu_qsbr_thread_register(dataplane->shared.rcu, worker->index);
	return doorbell_init(&worker->doorbell) ||
	       FAIL(error, "cannot create an eventfd: %s; raise the limit on open files",
		    strerror(errno));
}

static bool launch(struct worker *worker, struct worker_thread *thread, struct error *error)
{
	pthread_attr_t attributes;
	char name[16];

	pthread_attr_init(&attributes);
	if (thread->cpu != ANY_CPU) {
		cpu_set_t cpu = only_cpu(thread->cpu);

		pthread_attr_setaffinity_np(&attributes, sizeof(cpu), &cpu);
	}
	thread->started_at = rte_rdtsc();
	int result = pthread_create(&thread->thread, &attributes, worker_run, worker);

	pthread_attr_destroy(&attributes);
	if (result != 0)
		return FAIL(error,
			    "cannot start a worker: %s; check the limits on memory and threads",
			    strerror(result));
	thread->started = true;
	snprintf(name, sizeof(name), "gsr-worker-%u", worker->index % 100);
	pthread_setname_np(thread->thread, name);
	return true;
}

void workers_reserve_cpus(const struct dataplane *dataplane)
{
	int cpus[MAX_WORKERS];

	for (size_t i = 0; i < dataplane->shared.worker_count; i++)
		cpus[i] = dataplane->threads[i].cpu;
	keep_off_cpus(cpus, dataplane->shared.worker_count);
}

bool workers_start(struct dataplane *dataplane, struct error *error)
{
	for (size_t i = 0; i < dataplane->shared.worker_count; i++)
		if (!equip(dataplane, &dataplane->shared.workers[i], error))
			return false;
	for (size_t i = 0; i < dataplane->shared.worker_count; i++)
		if (!launch(&dataplane->shared.workers[i], &dataplane->threads[i], error))
			return false;
	return true;
}

void workers_stop(struct dataplane *dataplane)
{
	for (size_t i = 0; i < dataplane->shared.worker_count; i++) {
		struct worker *worker = &dataplane->shared.workers[i];

		atomic_store_explicit(&worker->stop, true, memory_order_relaxed);
		doorbell_ring(&worker->doorbell);
		if (dataplane->threads[i].started)
			pthread_join(dataplane->threads[i].thread, NULL);
	}
}

void workers_free(struct dataplane *dataplane)
{
	for (size_t i = 0; i < dataplane->shared.worker_count; i++) {
		struct worker *worker = &dataplane->shared.workers[i];

		if (worker->doorbell.fd >= 0)
			close(worker->doorbell.fd);
		free(worker->from_control);
		free(worker->from_workers);
		free(worker->attachments);
		free(worker->polled);
		free(worker->busy);
		free(worker->batcher.by_port);
	}
	free(dataplane->shared.workers);
	free(dataplane->shared.rcu);
}
