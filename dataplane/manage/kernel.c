#include "dataplane/manage/kernel.h"

static bool is_xdp_port(const struct port_slot *slot)
{
	return slot_is_running(slot) && slot->report.driver == xdp_driver.name &&
	       slot->report.ifindex;
}

/* Why all of an open xdp port's frames, in and out, must pass through the workers; or NULL. */
static const char *need_for_workers(const struct dataplane *dataplane, uint16_t index)
{
	const struct port_slot *slot = &dataplane->slots[index];

	if (slot->role == PORT_DISABLED)
		return "it is disabled";
	if (limiter_is_on(&dataplane->shared.data_limiter))
		return "a rate limit is set";
	if (capture_wants(&dataplane->shared.capture, index))
		return "it is being captured";
	/* The driver's statistics, which the audit needs, leave out what generic XDP redirects. */
	return strcmp(slot->report.mode, "native") != 0 ? slot->report.obstacle : NULL;
}

static union kernel_port rules_for(const struct dataplane *dataplane, uint16_t index)
{
	const struct port_slot *slot = &dataplane->slots[index];
	union kernel_port rules = {.word = 0};

	if (is_xdp_port(slot) && !need_for_workers(dataplane, index)) {
		rules.mac = slot->report.link.mac;
		rules.may_receive = true;
		rules.may_send = slot->report.link.up && !slot->report.obstacle;
		rules.is_shared = slot->role == PORT_SHARED;
	}
	return rules;
}

void kernel_update(struct dataplane *dataplane)
{
	struct forwarder *forwarder = &dataplane->forwarder;
	union kernel_port host = {.word = 0};

	if (!forwarder->state || !dataplane->published.original)
		return;
	if (dataplane->tables_in_kernel != dataplane->tables_published) {
		forwarder->state->host_address = host_address(&dataplane->shared.host);
		forwarder_publish(forwarder, dataplane->published.original);
		dataplane->tables_in_kernel = dataplane->tables_published;
	}
	for (size_t i = 0; i < dataplane->port_count; i++) {
		const union kernel_port rules = rules_for(dataplane, i);

		forwarder_set_port(forwarder, i, rules);
		host.may_receive |= rules.may_send;
	}
	host.may_receive &= dataplane->host_interface.wanted_mtu - HEADER_SIZE <= HOST_VETH_MTU;
	host.may_send = true;
	forwarder_set_port(forwarder, KERNEL_HOST, host);
}

void kernel_add_counters(const struct dataplane *dataplane, struct counters *sum)
{
	for (unsigned port = 0; dataplane->forwarder.state && port < KERNEL_PORTS; port++) {
		const struct redirect_fates fates = audit_fates(dataplane->audit, port);
		const uint64_t forwarded = port == KERNEL_HOST ? 0 : fates.sent_from_ports;

		sum->packets[COUNT_received] += fates.from_ports;
		sum->packets[COUNT_originated] += fates.from_host;
		sum->packets[port == KERNEL_HOST ? COUNT_delivered : COUNT_sent] += fates.sent;
		sum->packets[COUNT_forwarded] += forwarded;
		sum->packets[COUNT_forwarded_in_kernel] += forwarded;
		sum->drops[DROP_link_down] += fates.lost_link_down;
		sum->drops[DROP_tx_full] += fates.lost_tx_full;
	}
}

void kernel_add_port_status(const struct dataplane *dataplane, uint16_t index,
			    struct port_status *status)
{
	const struct port_slot *slot = &dataplane->slots[index];
	const struct redirect_fates fates = audit_fates(dataplane->audit, index);
	const struct kernel_counts counts = audit_counts(dataplane->audit, index);

	status->received += counts.received;
	status->unaudited = audit_count_waiting(counts, &fates);
	status->sent += fates.sent;
	status->dropped += fates.lost_link_down + fates.lost_tx_full;
	if (is_xdp_port(slot)) {
		const char *need = need_for_workers(dataplane, index);

		status->why_workers_send = need ? need : slot->report.obstacle;
		status->sent_by = status->why_workers_send ? "workers" : "kernel";
	}
}

uint64_t dataplane_count_transit(const struct dataplane *dataplane)
{
	const struct counters counters = dataplane_counters(dataplane);
	uint64_t count =
		counters.packets[COUNT_forwarded] - counters.packets[COUNT_forwarded_in_kernel];

	for (size_t port = 0; port < dataplane->port_count; port++)
		count += audit_counts(dataplane->audit, port).from_ports;
	return count;
}

unsigned dataplane_refresh_counters(struct dataplane *dataplane)
{
	return audit_ask(dataplane->audit);
}

bool dataplane_counters_are_fresh(const struct dataplane *dataplane, unsigned ticket)
{
	return audit_is_done(dataplane->audit, ticket);
}
