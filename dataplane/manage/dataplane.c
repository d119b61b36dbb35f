/* Starting and stopping, in the order that DPDK needs. */
#include <sys/epoll.h>
#include <unistd.h>

#include "dataplane/manage/buffers.h"
#include "dataplane/manage/host_interface.h"
#include "dataplane/manage/port_life.h"
#include "dataplane/manage/port_set.h"
#include "dataplane/manage/state.h"
#include "dataplane/manage/workers.h"
#include "dataplane/platform/eal.h"
#include "dataplane/ports/interface.h"

static bool watch_links(struct dataplane *dataplane)
{
	return dataplane->netlink_fd >= 0 && dataplane->link_fd >= 0 &&
	       epoll_ctl(dataplane->link_fd, EPOLL_CTL_ADD, dataplane->netlink_fd,
			 &(struct epoll_event){.events = EPOLLIN}) == 0;
}

static bool start(struct dataplane *dataplane, const struct dataplane_config *config,
		  struct error *error)
{
	if (!watch_links(dataplane) || !doorbell_init(&dataplane->shared.control_doorbell))
		return FAIL(error, "cannot open a netlink socket and an eventfd: %s",
			    strerror(errno));
	doorbell_arm(&dataplane->shared.control_doorbell);
	dataplane->eal_started =
		forward_choose_vector(&dataplane->vector, error) &&
		workers_check_cpus(config, error) && port_life_inspect_first(dataplane, error) &&
		ports_start_eal(dataplane->shared.ports, config,
				buffers_needed(dataplane, LARGER(config->cpu_count, 1)), error);
	if (!dataplane->eal_started)
		return false;
	workers_plan(dataplane, config);
	workers_reserve_cpus(dataplane);
	if (!buffers_create(dataplane, error) || !port_life_open_first(dataplane, error) ||
	    (config->host.name && !host_open(&dataplane->host_interface, &dataplane->shared.host,
					     &config->host, links_lowest_mtu(dataplane), error)))
		return false;
	dataplane->shared.to_control =
		make_ring(buffers_inward_ring_size(dataplane), RING_F_SC_DEQ);
	dataplane_publish(dataplane, config->first_table(config->context, dataplane));
	for (size_t kind = 0; kind < ICMP_ERROR_COUNT; kind++)
		limiter_set(&dataplane->shared.icmp_limiters[kind], ICMP_ERRORS_PER_SECOND);
	telemetry_offer(dataplane);
	return workers_start(dataplane, error);
}

struct dataplane *dataplane_open(const struct dataplane_config *config, struct error *error)
{
	struct dataplane *dataplane =
		must_have(aligned_alloc(alignof(struct dataplane), sizeof(*dataplane)));

	*dataplane = (struct dataplane){
		.shared.ports = must_calloc(MAX_PORTS, sizeof(struct port)),
		.slots = must_calloc(MAX_PORTS, sizeof(struct port_slot)),
		.config = *config,
		.shared.never_sleep = config->never_sleep,
		.vector = config->vector,
		.shared.pass_messages_up = config->pass_messages_up,
		.shared.gates = must_calloc(MAX_PORTS, sizeof(struct control_gate)),
		.shared.capture.subject = CAPTURE_NOTHING,
		.counters.capture = &dataplane->shared.capture,
		.shared.host.fd = -1,
		.shared.control_doorbell.fd = -1,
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
		port_life_end(dataplane, i);
	host_close(&dataplane->shared.host);
	buffers_destroy(dataplane);
	if (dataplane->eal_started)
		eal_stop();
	publish_free_all(dataplane);
	outbox_free(&dataplane->outbox);
	reassembly_expire(&dataplane->reassembly, UINT64_MAX);
	free(dataplane->shared.capture.ring);
	free(dataplane->shared.gates);
	free(dataplane->shared.to_control);
	free(dataplane->slots);
	free(dataplane->shared.ports);
	close(dataplane->shared.control_doorbell.fd);
	close(dataplane->link_fd);
	close(dataplane->netlink_fd);
	free(dataplane);
}
