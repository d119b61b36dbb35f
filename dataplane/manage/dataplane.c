/* Starting and stopping, in the order that DPDK needs. */
#include <sys/epoll.h>
#include <unistd.h>

#include "dataplane/manage/eal.h"
#include "dataplane/manage/host_interface.h"
#include "dataplane/manage/port_set.h"
#include "dataplane/manage/publish.h"
#include "dataplane/manage/telemetry.h"
#include "dataplane/manage/workers.h"
#include "dataplane/ports/interface.h"

/* Every neighbour may answer at once with a full DV update, which has this many frames. */
static unsigned inward_ring_size(const struct dataplane *dataplane)
{
	enum { FRAMES_AN_UPDATE = 48 };

	return rte_align32pow2(
		LARGER((dataplane->port_count + 1) * FRAMES_AN_UPDATE, CONTROL_RING_SIZE));
}

/* Enough for every place that can hold a buffer to be full at once. */
static unsigned buffers_needed(const struct dataplane *dataplane, unsigned workers)
{
	unsigned cache = POOL_CACHE_SIZE * 3 / 2;
	unsigned each_worker = cache + CONTROL_RING_SIZE + (workers > 1 ? HANDOFF_RING_SIZE : 0) +
			       MAX_BATCHED + 2 * BURST;
	unsigned count = cache + inward_ring_size(dataplane) + workers * each_worker;

	for (size_t i = 0; i < dataplane->port_count; i++)
		count += port_buffers_held(&dataplane->ports[i], workers);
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

/* One node's buffers can end up in any queue or ring, so each pool is large enough for all. */
static bool create_pools(struct dataplane *dataplane, const struct dataplane_config *config,
			 struct error *error)
{
	for (size_t i = 0; i < dataplane->worker_count; i++) {
		struct worker *worker = &dataplane->workers[i];

		worker->node_index = node_index_for(
			dataplane,
			ports_pool_node(dataplane->ports, dataplane->port_count, worker->cpu));
		struct numa_node *node = &dataplane->nodes[worker->node_index];

		if (!node->pool.mempool &&
		    !pool_create(&node->pool,
				 (struct pool_plan){
					 buffers_needed(dataplane, dataplane->worker_count),
					 ports_frame_room(dataplane->ports, dataplane->port_count),
					 node->id, config->shun_huge_pages},
				 error))
			return false;
		worker->pool = node->pool.mempool;
	}
	return true;
}

static bool open_ports(struct dataplane *dataplane, const struct dataplane_config *config,
		       struct error *error)
{
	const size_t workers = dataplane->worker_count;

	for (size_t i = 0; i < dataplane->port_count; i++) {
		struct port *port = &dataplane->ports[i];

		port->queue_count = workers;
		port->watch_fd = dataplane->link_fd;
		for (size_t queue = 0; queue < workers; queue++)
			port->pools[queue] = dataplane->workers[(i + queue) % workers].pool;
		if (!port_open(port, error))
			return false;
	}
	return !config->host.name ||
	       host_open(&dataplane->host, &config->host,
			 ports_lowest_mtu(dataplane->ports, dataplane->port_count), error);
}

static bool watch_links(struct dataplane *dataplane)
{
	return dataplane->netlink_fd >= 0 && dataplane->link_fd >= 0 &&
	       epoll_ctl(dataplane->link_fd, EPOLL_CTL_ADD, dataplane->netlink_fd,
			 &(struct epoll_event){.events = EPOLLIN}) == 0;
}

static bool start(struct dataplane *dataplane, const struct dataplane_config *config,
		  struct error *error)
{
	if (!watch_links(dataplane) || !doorbell_init(&dataplane->control_doorbell))
		return FAIL(error, "cannot open a netlink socket and an eventfd: %s",
			    strerror(errno));
	doorbell_arm(&dataplane->control_doorbell);
	dataplane->eal_started =
		forward_choose_vector(&dataplane->vector, error) &&
		workers_check_cpus(config, error) &&
		ports_inspect(dataplane->ports, config, error) &&
		ports_start_eal(dataplane->ports, config,
				buffers_needed(dataplane, LARGER(config->cpu_count, 1)), error);
	if (!dataplane->eal_started)
		return false;
	workers_plan(dataplane, config);
	workers_reserve_cpus(dataplane);
	if (!create_pools(dataplane, config, error) || !open_ports(dataplane, config, error))
		return false;
	dataplane->to_control = make_ring(inward_ring_size(dataplane), RING_F_SC_DEQ);
	dataplane_publish(dataplane, config->first_table(config->context, dataplane));
	telemetry_offer(dataplane);
	return workers_start(dataplane, error);
}

struct dataplane *dataplane_open(const struct dataplane_config *config, struct error *error)
{
	struct dataplane *dataplane =
		must_have(aligned_alloc(alignof(struct dataplane), sizeof(*dataplane)));

	*dataplane = (struct dataplane){
		.ports = must_calloc(config->port_count, sizeof(struct port)),
		.port_count = config->port_count,
		.never_sleep = config->never_sleep,
		.vector = config->vector,
		.pass_messages_up = config->pass_messages_up,
		.gates = must_calloc(config->port_count, sizeof(struct control_gate)),
		.capture.subject = CAPTURE_NOTHING,
		.counters.capture = &dataplane->capture,
		.host.fd = -1,
		.control_doorbell.fd = -1,
		.netlink_fd = interface_watch(config->host.name != NULL),
		.link_fd = epoll_create1(EPOLL_CLOEXEC),
	};
	outbox_init(&dataplane->outbox, config->port_count);
	if (start(dataplane, config, error))
		return dataplane;
	dataplane_close(dataplane);
	return NULL;
}

void dataplane_close(struct dataplane *dataplane)
{
	if (!dataplane)
		return;
	telemetry_offer(NULL);
	workers_stop(dataplane);
	for (size_t i = 0; i < dataplane->port_count; i++)
		port_close(&dataplane->ports[i]);
	host_close(&dataplane->host);
	for (size_t i = 0; i < dataplane->node_count; i++)
		pool_destroy(&dataplane->nodes[i].pool);
	if (dataplane->eal_started)
		eal_stop();
	publish_free_all(dataplane);
	outbox_free(&dataplane->outbox);
	reassembly_expire(&dataplane->reassembly, UINT64_MAX);
	free(dataplane->capture.ring);
	free(dataplane->gates);
	free(dataplane->to_control);
	free(dataplane->ports);
	close(dataplane->control_doorbell.fd);
	close(dataplane->link_fd);
	close(dataplane->netlink_fd);
	free(dataplane);
}
