/* Follows carrier, and brings back ports whose devices were lost. */
#include "dataplane/ports/interface.h"
#include "dataplane/state.h"

int dataplane_link_fd(const struct dataplane *dataplane)
{
	return dataplane->link_fd;
}

struct port_link dataplane_link(const struct dataplane *dataplane, uint16_t port)
{
	return dataplane->ports[port].link;
}

/* A lost port is first detached, and reopened only when every worker has seen that. */
static void refresh(struct dataplane *dataplane, struct port *port)
{
	const bool was_detached = port_access(port) == PORT_DETACHED;

	if (!was_detached)
		port_refresh(port);
	else if (rte_rcu_qsbr_check(dataplane->rcu, port->detach_token, false))
		port_revive(port);
	if (was_detached == (port_access(port) == PORT_DETACHED))
		return;
	port->detach_token = rte_rcu_qsbr_start(dataplane->rcu);
	/* Sleepers have the wrong descriptors now. */
	for (size_t i = 0; i < dataplane->worker_count; i++)
		doorbell_ring(&dataplane->workers[i].doorbell);
}

void dataplane_refresh_links(struct dataplane *dataplane, link_handler *changed, void *context)
{
	interface_watch_drain(dataplane->link_fd);
	for (size_t i = 0; i < dataplane->port_count; i++) {
		struct port *port = &dataplane->ports[i];
		struct port_link before = port->link;

		refresh(dataplane, port);
		if (before.up != port->link.up || before.mtu != port->link.mtu ||
		    !mac_equal(before.mac, port->link.mac))
			changed(context, i, before, port->link);
	}
}
