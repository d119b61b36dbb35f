/* Starting and stopping, in the order that DPDK needs. */
#include <sys/epoll.h>
#include <unistd.h>

#include "dataplane/manage/buffers.h"
#include "dataplane/manage/host_interface.h"
#include "dataplane/manage/port_set.h"
#include "dataplane/manage/slots.h"
#include "dataplane/manage/workers.h"
#include "dataplane/platform/eal.h"
#include "dataplane/platform/interface.h"

static bool watch(const struct dataplane *dataplane, int fd)
{
	return fd >= 0 && dataplane->link_fd >= 0 &&
	       epoll_ctl(dataplane->link_fd, EPOLL_CTL_ADD, fd,
			 &(struct epoll_event){.events = EPOLLIN}) == 0;
}

static bool start(struct dataplane *dataplane, const struct dataplane_config *config,
		  struct error *error)
{
	if (!watch(dataplane, dataplane->netlink_fd) || !watch(dataplane, dataplane->reports_fd) ||
	    !doorbell_init(&dataplane->shared.control_doorbell))
		return FAIL(error, "cannot open a netlink socket and an eventfd: %s",
			    strerror(errno));
	doorbell_arm(&dataplane->shared.control_doorbell);
	dataplane->eal_started =
		forward_choose_vector(&dataplane->vector, error) &&
		workers_check_cpus(config, error) && slots_inspect_first(dataplane, error) &&
		ports_start_eal(dataplane->shared.ports, config,
				buffers_needed(dataplane, LARGER(config->cpu_count, 1)), error);
	if (!dataplane->eal_started)
		return false;
	workers_plan(dataplane, config);
	workers_reserve_cpus(dataplane);
	if (!buffers_create(dataplane, error) || !slots_open_first(dataplane, error))
		return false;
	dataplane_refresh_links(dataplane, NULL, NULL);
	dataplane->host_interface.done_fd = dataplane->reports_fd;
	if (config->host.name &&
	    !host_open(&dataplane->host_interface, &dataplane->shared.host, &config->host,
		       dataplane->audit, &dataplane->shared.workers[0].doorbell, error))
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
		.ports_lock = PTHREAD_MUTEX_INITIALIZER,
		.rcu_lock = PTHREAD_MUTEX_INITIALIZER,
		.reports_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
		.link_fd = epoll_create1(EPOLL_CLOEXEC),
		.audit = must_calloc(1, sizeof(struct audit)),
	};
	audit_init(dataplane->audit, &dataplane->forwarder, dataplane->reports_fd);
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
	slots_end(dataplane);
	host_close(&dataplane->host_interface);
	audit_stop(dataplane->audit);
	forwarder_close(&dataplane->forwarder);
	workers_free(dataplane);
	buffers_destroy(dataplane);
	if (dataplane->eal_started)
		eal_stop();
	publish_free_all(dataplane);
	reassembly_expire(&dataplane->reassembly, UINT64_MAX);
	free(dataplane->shared.capture.ring);
	free(dataplane->shared.gates);
	free(dataplane->shared.to_control);
	free(dataplane->audit);
	free(dataplane->slots);
	free(dataplane->shared.ports);
	close(dataplane->shared.control_doorbell.fd);
	close(dataplane->link_fd);
	close(dataplane->reports_fd);
	close(dataplane->netlink_fd);
	free(dataplane);
}

void dataplane_set_host_routes(struct dataplane *dataplane, const struct host_route *routes,
			       size_t count)
{
	if (dataplane->host_interface.shared)
		host_set_routes(&dataplane->host_interface, routes, count);
}

bool dataplane_host_is_changing(const struct dataplane *dataplane)
{
	return dataplane->host_interface.lists_pending > 0;
}
