/* The control thread's view of the ports' links, from netlink and from their threads' reports. */
#include <rte_timer.h>

#include "common/clock.h"
#include "common/text/log.h"
#include "dataplane/manage/kernel.h"
#include "dataplane/manage/slots.h"
#include "dataplane/platform/interface.h"

enum { TRANSMIT_TIMEOUT_MS = 5000 }; /* as in Linux's own watchdog */

int dataplane_link_fd(const struct dataplane *dataplane)
{
	return dataplane->link_fd;
}

struct port_link dataplane_link(const struct dataplane *dataplane, uint16_t port)
{
	return dataplane->slots[port].report.link;
}

uint16_t links_lowest_mtu(const struct dataplane *dataplane)
{
	const uint16_t most = pool_frame_room(dataplane->shared.workers[0].pool) - FRAME_SLACK;
	uint16_t lowest = UINT16_MAX;

	for (size_t i = 0; i < dataplane->port_count; i++)
		if (dataplane->slots[i].report.has_opened)
			lowest = SMALLER(lowest, dataplane_link(dataplane, i).mtu);
	lowest = lowest < UINT16_MAX ? lowest : dataplane->config.mtu;
	if (lowest > most && dataplane->host_interface.wanted_mtu != most)
		log_warning("host %s keeps to an MTU of %u, which its buffers allow; for more, "
			    "restart gsrd with mtu = %u and wait-for-ports",
			    dataplane->config.host.name, most - HEADER_SIZE, lowest);
	return SMALLER(lowest, most);
}

static void take_report(struct dataplane *dataplane, uint16_t index,
			const struct port_report *report, link_handler *changed, void *context)
{
	const struct port_link before = dataplane_link(dataplane, index);

	if (before.up && !report->link.up)
		dataplane_fail_over(dataplane, index, NULL);
	dataplane->slots[index].report = *report;
	if (changed && !port_link_equal(before, report->link))
		changed(context, index, before, report->link);
}

/* The port's thread would wait for the kernel's RTNL lock, so we act on the message itself. */
static void take_carrier_loss(struct dataplane *dataplane, unsigned ifindex, link_handler *changed,
			      void *context)
{
	for (size_t i = 0; i < dataplane->port_count; i++) {
		struct port_slot *slot = &dataplane->slots[i];

		if (slot->report.ifindex != ifindex || !slot->report.link.up)
			continue;
		struct port_report report = slot->report;

		report.link.up = false;
		take_report(dataplane, i, &report, changed, context);
		slot->carrier_check = port_life_ask_for_check(&slot->life);
	}
}

void dataplane_refresh_links(struct dataplane *dataplane, link_handler *changed, void *context)
{
	struct host_interface *host = &dataplane->host_interface;
	bool has_kernel_changed = false;

	eventfd_read(dataplane->reports_fd, &(eventfd_t){0});
	for (unsigned ifindex; interface_watch_next(dataplane->netlink_fd, &ifindex);
	     has_kernel_changed = true)
		if (ifindex)
			take_carrier_loss(dataplane, ifindex, changed, context);
	slots_advance(dataplane);
	for (size_t i = 0; i < dataplane->port_count; i++) {
		struct port_slot *slot = &dataplane->slots[i];

		if (!slot_is_running(slot))
			continue;
		struct port_report report = port_life_report(&slot->life);

		report.link.up &= (int)(report.checks_done - slot->carrier_check) >= 0;
		take_report(dataplane, i, &report, changed, context);
		if (has_kernel_changed)
			service_thread_wake(&slot->life.thread);
	}
	const uint16_t mtu = dataplane->config.host.name ? links_lowest_mtu(dataplane) : 0;

	if (atomic_exchange(&host->wanted_mtu, mtu) != mtu || has_kernel_changed)
		service_thread_wake(&host->thread);
	kernel_update(dataplane);
}

/* A NIC that has hung, or was reset behind its driver's back, keeps its link and sends nothing. */
static void watch_transmit(struct dataplane *dataplane, uint16_t index, struct port *port)
{
	__auto_type watchdog = &dataplane->slots[index].watchdog;
	const struct port_status status = dataplane_port_status(dataplane, index);
	const uint64_t now = clock_ms(CLOCK_MONOTONIC);
	const bool refused = status.dropped != watchdog->dropped;

	if (port_access(port) != PORT_UP || status.sent != watchdog->sent) {
		watchdog->refusing_since_ms = 0;
	} else if (refused && watchdog->refusing_since_ms == 0) {
		watchdog->refusing_since_ms = now;
	} else if (refused && now - watchdog->refusing_since_ms >= TRANSMIT_TIMEOUT_MS) {
		port->driver->reset(port);
		watchdog->refusing_since_ms = 0;
	}
	watchdog->sent = status.sent;
	watchdog->dropped = status.dropped;
}

void dataplane_run_watchdogs(struct dataplane *dataplane)
{
	rte_timer_manage(); /* Only the main lcore can run ENA's watchdog timer. */
	for (size_t i = 0; i < dataplane->port_count; i++) {
		struct port_slot *slot = &dataplane->slots[i];
		struct port *port = slot_is_running(slot) ? port_life_lock(&slot->life) : NULL;

		if (port && port->is_pci)
			watch_transmit(dataplane, i, port);
		if (port)
			port_life_unlock(&slot->life);
	}
}
