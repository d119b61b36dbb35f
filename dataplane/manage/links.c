/*
 * Runs after each netlink message or device event, and every second. Each port is compared with the
 * kernel's state. One whose device is lost is detached, and is reopened after an RCU grace period.
 */
#include "dataplane/manage/state.h"

#include <sys/epoll.h>

#include "common/clock.h"
#include "common/text/log.h"
#include "dataplane/manage/host_interface.h"
#include "dataplane/manage/port_life.h"
#include "dataplane/manage/workers.h"
#include "dataplane/ports/interface.h"

enum {
	CHANGE_POLL_MS = 2,
	QUICK_POLL_MS = 50,
	SLOW_POLL_MS = 1000,
	TRANSMIT_TIMEOUT_MS = 5000, /* as in Linux's own watchdog */
};

int dataplane_link_fd(const struct dataplane *dataplane)
{
	return dataplane->link_fd;
}

struct port_link dataplane_link(const struct dataplane *dataplane, uint16_t port)
{
	return port_is_serving(dataplane, port) ? dataplane->shared.ports[port].link
						: (struct port_link){.mtu = dataplane->config.mtu};
}

uint16_t links_lowest_mtu(const struct dataplane *dataplane)
{
	const uint16_t most = pool_frame_room(dataplane->shared.workers[0].pool) - FRAME_SLACK;
	uint16_t lowest = UINT16_MAX;

	for (size_t i = 0; i < dataplane->port_count; i++)
		if (port_is_serving(dataplane, i))
			lowest = SMALLER(lowest, dataplane->shared.ports[i].link.mtu);
	lowest = lowest < UINT16_MAX ? lowest : dataplane->config.mtu;
	if (lowest > most && dataplane->host_interface.mtu != most)
		log_warning("host %s keeps to an MTU of %u, which its buffers allow; for more, "
			    "restart gsrd with "
			    "mtu = %u and wait-for-ports",
			    dataplane->config.host.name, most - HEADER_SIZE, lowest);
	return SMALLER(lowest, most);
}

void dataplane_set_role(struct dataplane *dataplane, uint16_t port, enum port_role role)
{
	dataplane->shared.ports[port].role = role;
	port_apply_role(&dataplane->shared.ports[port]);
}

/* A renamed interface stays in use, unless its new name is another port's. */
static bool is_another_ports(const struct dataplane *dataplane, const struct port *port)
{
	char name[IFNAMSIZ];

	if (!port->ifindex || !interface_name(port->ifindex, name) ||
	    strcmp(name, port->device) == 0)
		return false;
	for (size_t i = 0; i < dataplane->port_count; i++) {
		if (!port_is_serving(dataplane, i) || !dataplane->shared.ports[i].ifindex ||
		    strcmp(name, dataplane->shared.ports[i].device) != 0)
			continue;
		log_warning("port %s: its interface was renamed %s, and so is port %zu now",
			    port->name, name, i);
		return true;
	}
	return false;
}

/* A lost port is first detached, and reopened only when every worker has seen that. */
static void refresh(struct dataplane *dataplane, struct port *port)
{
	const bool was_detached = port_access(port) == PORT_DETACHED, was_up = port->link.up;

	if (!was_detached && is_another_ports(dataplane, port))
		port_detach(port);
	else if (!was_detached)
		port_refresh(port);
	else if (rte_rcu_qsbr_check(dataplane->shared.rcu, port->detach_token, false))
		port_revive(port);
	if (was_detached != (port_access(port) == PORT_DETACHED))
		port->detach_token = rte_rcu_qsbr_start(dataplane->shared.rcu);
	else if (was_up || !port->link.up)
		return;
	/*
	 * Sleeping workers now wait on the wrong descriptors, or a new memif peer has frames
	 * waiting.
	 */
	workers_wake(dataplane);
}

/* A NIC that has hung, or was reset behind its driver's back, keeps its link and sends nothing. */
static void watch_transmit(struct dataplane *dataplane, uint16_t index)
{
	struct port *port = &dataplane->shared.ports[index];
	struct transmit_watchdog *watchdog = &port->watchdog;
	const struct port_status status = dataplane_port_status(dataplane, index);
	const uint64_t now = clock_ms(CLOCK_MONOTONIC);
	const bool refused = status.dropped != watchdog->dropped;

	if (port_access(port) != PORT_UP || status.sent != watchdog->sent)
		watchdog->refusing_since_ms = 0;
	else if (refused && watchdog->refusing_since_ms == 0)
		watchdog->refusing_since_ms = now;
	else if (refused && now - watchdog->refusing_since_ms >= TRANSMIT_TIMEOUT_MS)
		port->driver->reset(port);
	watchdog->sent = status.sent;
	watchdog->dropped = status.dropped;
}

/*
 * Fails over straight from the netlink message, because querying every port takes the kernel's link
 * lock and is slow. The message may be stale, so the table is rebuilt afterwards in any case.
 */
static void fail_over_early(struct dataplane *dataplane, bool *repaired)
{
	for (unsigned ifindex; (ifindex = interface_watch_next(dataplane->netlink_fd));)
		for (size_t i = 0; i < dataplane->port_count; i++)
			if (dataplane_link(dataplane, i).up &&
			    dataplane->shared.ports[i].ifindex == ifindex)
				repaired[i] |= dataplane_fail_over(dataplane, i, NULL);
}

unsigned dataplane_refresh_links(struct dataplane *dataplane, link_handler *changed, void *context)
{
	struct epoll_event events[2 * MAX_PORTS + 1];
	bool repaired[MAX_PORTS] = {false};
	unsigned next_ms = SLOW_POLL_MS;

	epoll_wait(dataplane->link_fd, events, ARRAY_SIZE(events),
		   0); /* every port is looked at anyway */
	fail_over_early(dataplane, repaired);
	for (size_t i = 0; i < dataplane->port_count; i++) {
		struct port *port = &dataplane->shared.ports[i];
		const struct port_link before = dataplane_link(dataplane, i);

		if (port_is_serving(dataplane, i))
			refresh(dataplane, port);
		if (port_life_advance(dataplane, i))
			next_ms = CHANGE_POLL_MS;
		const struct port_link after = dataplane_link(dataplane, i);

		if (repaired[i] || before.up != after.up || before.mtu != after.mtu ||
		    !mac_equal(before.mac, after.mac))
			changed(context, i, before, after);
		if (!port_is_serving(dataplane, i))
			continue;
		if (port->is_pci)
			watch_transmit(dataplane, i);
		/* Nothing tells us when a lost port can return. */
		if (port_access(port) == PORT_DETACHED)
			next_ms = SMALLER(next_ms, QUICK_POLL_MS);
	}
	if (dataplane->config.host.name &&
	    host_reconcile(&dataplane->host_interface, links_lowest_mtu(dataplane)))
		doorbell_ring(&dataplane->shared.workers[0].doorbell);
	return next_ms;
}
