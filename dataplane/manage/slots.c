#include "dataplane/manage/slots.h"

#include "dataplane/manage/buffers.h"
#include "dataplane/manage/kernel.h"
#include "dataplane/manage/port_set.h"
#include "dataplane/manage/workers.h"
#include "dataplane/platform/interface.h"

/*
 * With ports_lock held. A port keeps a renamed interface, unless it now has the name that another
 * port was already waiting for.
 */
static bool claim_interface(struct port_slot *slot, const struct port *port, struct error *error)
{
	struct port_slot *slots = slot->dataplane->slots;

	for (size_t i = 0; port->ifindex && i < MAX_PORTS; i++) {
		if (slots[i].ifindex != port->ifindex)
			continue;
		if (interface_index(slots[i].life.port->device) == port->ifindex ||
		    !slot->life.report.has_tried)
			return port_fail_as_alias(i, error);
		port_life_evict(&slots[i].life);
		return FAIL(error, "port %zu still has this interface open under its old name", i);
	}
	slot->ifindex = port->ifindex;
	return true;
}

static bool prepare(void *context, struct port *port, struct error *error)
{
	struct port_slot *slot = context;
	struct dataplane *dataplane = slot->dataplane;

	port->queue_count = dataplane->shared.worker_count;
	pthread_mutex_lock(&dataplane->ports_lock);
	const bool is_ready = claim_interface(slot, port, error) && port_suits_eal(port, error) &&
			      buffers_claim(dataplane, slot, error);

	pthread_mutex_unlock(&dataplane->ports_lock);
	return is_ready;
}

static void unprepare(void *context, struct port *port)
{
	struct port_slot *slot = context;

	pthread_mutex_lock(&slot->dataplane->ports_lock);
	buffers_release(slot);
	slot->ifindex = 0;
	pthread_mutex_unlock(&slot->dataplane->ports_lock);
}

static void share(void *context, struct port *port, unsigned queues)
{
	struct port_slot *slot = context;

	workers_share_port(slot->dataplane, slot - slot->dataplane->slots, queues);
}

/* A sleeping worker lacks a new port's descriptors, and a new memif peer may have sent frames. */
static void notify(void *context)
{
	struct dataplane *dataplane = ((struct port_slot *)context)->dataplane;

	workers_wake(dataplane);
	eventfd_write(dataplane->reports_fd, 1);
}

static void occupy(struct dataplane *dataplane, uint16_t index, const char *description,
		   bool gives_up)
{
	struct port_slot *slot = &dataplane->slots[index];
	struct port port;

	slot->name = must_strdup(description);
	slot->gives_up = gives_up;
	slot->role = PORT_PLAIN;
	port_init(&port, description, &dataplane->config);
	slot->report = (struct port_report){.driver = port.driver->name, .link.mtu = port.link.mtu};
	dataplane->port_count = LARGER(dataplane->port_count, index + 1U);
	dataplane->next_port = LARGER(dataplane->next_port, index + 1U);
}

/* If the thread cannot start, the slot's report says why, and slots_advance() tries again. */
static bool start(struct dataplane *dataplane, uint16_t index)
{
	static const struct port_owner owner = {prepare, share, unprepare, notify};
	struct port_slot *slot = &dataplane->slots[index];
	struct port *port = &dataplane->shared.ports[index];

	port_init(port, slot->name, &dataplane->config);
	port->role = slot->role;
	port->audit = dataplane->audit;
	port->number = index;
	slot->dataplane = dataplane;
	slot->carrier_check = 0;
	slot->life = (struct port_life){
		.port = port, .owner = &owner, .context = slot, .gives_up = slot->gives_up};
	slot->report.has_tried = !port_life_start(&slot->life, &slot->report.failure);
	slot->life_name = slot->report.has_tried ? NULL : slot->name;
	return slot->life_name != NULL;
}

bool slots_inspect_first(struct dataplane *dataplane, struct error *error)
{
	for (size_t i = 0; i < dataplane->config.port_count; i++) {
		const char *description = dataplane->config.ports[i];
		struct port *port = &dataplane->shared.ports[i];

		if (!dataplane_check_port(description, NULL, 0, error))
			return false;
		port_init(port, description, &dataplane->config);
		if (!port_inspect(port, error) &&
		    !(port->is_missing && dataplane->config.waits_for_ports))
			return FAIL_IN(error, "port %s", description);
		occupy(dataplane, i, description, !port->is_missing);
	}
	return true;
}

/* One at a time, so that of two ports that clash, the first in the settings wins. */
bool slots_open_first(struct dataplane *dataplane, struct error *error)
{
	for (size_t i = 0; i < dataplane->port_count; i++) {
		struct port_slot *slot = &dataplane->slots[i];

		if (!start(dataplane, i))
			return FAIL(error, "%s", slot->report.failure.text);
		if (!port_life_await_open(&slot->life, error) && slot->gives_up)
			return false;
	}
	return true;
}

static void collect(struct port_slot *slot)
{
	service_thread_join(&slot->life.thread);
	if (slot->life_name != slot->name)
		free(slot->life_name);
	slot->life_name = NULL;
}

void slots_advance(struct dataplane *dataplane)
{
	bool is_any_closing = false;

	for (size_t i = 0; i < dataplane->port_count; i++) {
		struct port_slot *slot = &dataplane->slots[i];

		if (!slot->life_name || slot_is_running(slot))
			continue;
		if (port_life_report(&slot->life).has_ended)
			collect(slot);
		is_any_closing |= slot->life_name != NULL;
	}
	/* A port that is closing may hold the device that a new one wants. */
	for (size_t i = 0; !is_any_closing && i < dataplane->port_count; i++)
		if (dataplane->slots[i].name && !dataplane->slots[i].life_name)
			start(dataplane, i);
}

void slots_end(struct dataplane *dataplane)
{
	for (size_t i = 0; i < dataplane->port_count; i++)
		service_thread_ask_to_stop(&dataplane->slots[i].life.thread);
	for (size_t i = 0; i < dataplane->port_count; i++) {
		collect(&dataplane->slots[i]);
		free(dataplane->slots[i].name);
	}
}

bool dataplane_inspect_port(const struct dataplane *dataplane, const char *description,
			    bool may_be_missing, struct error *error)
{
	struct port port = {0};

	port_init(&port, description, &dataplane->config);
	port.is_dry_run = true;
	return ((port_inspect(&port, error) || (port.is_missing && may_be_missing)) &&
		port_suits_eal(&port, error)) ||
	       FAIL_IN(error, "port %s", description);
}

uint16_t dataplane_add_port(struct dataplane *dataplane, const char *description)
{
	uint16_t index = dataplane->next_port % MAX_PORTS;

	for (unsigned tries = 0; dataplane->slots[index].name;
	     tries++, index = (index + 1) % MAX_PORTS)
		assert(tries < MAX_PORTS);
	occupy(dataplane, index, description, false);
	eventfd_write(dataplane->reports_fd, 1);
	return index;
}

void dataplane_remove_port(struct dataplane *dataplane, uint16_t index)
{
	struct port_slot *slot = &dataplane->slots[index];

	if (dataplane_port_failure(dataplane, index) && index + 1U == dataplane->next_port)
		dataplane->next_port--; /* A port that never opened uses up no number. */
	if (slot_is_running(slot))
		service_thread_ask_to_stop(&slot->life.thread);
	else
		free(slot->name);
	slot->name = NULL;
	slot->report = (struct port_report){.link.mtu = dataplane->config.mtu};
	kernel_update(dataplane);
	eventfd_write(dataplane->reports_fd, 1);
}

void dataplane_set_role(struct dataplane *dataplane, uint16_t index, enum port_role role)
{
	struct port_slot *slot = &dataplane->slots[index];

	slot->role = role;
	if (slot_is_running(slot))
		port_life_set_role(&slot->life, role);
	kernel_update(dataplane);
}

bool dataplane_port_is_changing(const struct dataplane *dataplane, uint16_t index)
{
	const struct port_slot *slot = &dataplane->slots[index];

	return slot->name ? !slot->report.has_tried : slot->life_name != NULL;
}

const char *dataplane_port_failure(const struct dataplane *dataplane, uint16_t index)
{
	const struct port_report *report = &dataplane->slots[index].report;

	return report->has_tried && !report->has_opened && !report->is_missing
		       ? report->failure.text
		       : NULL;
}
