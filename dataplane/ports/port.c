/*
 * Chooses a port's driver from its name, and calls it to open, refresh, reopen and close the port.
 * A port's `access` tells the workers whether they may use it; only this file changes that.
 */
#include "dataplane/ports/port.h"

#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/text/log.h"
#include "common/text/parse.h"
#include "dataplane/platform/locality.h"
#include "dataplane/ports/interface.h"

enum {
	MAX_MTU = 16384 - FRAME_SLACK,
	RETRY_MS = 1000,
	RELEASE_MS = 300, /* for the kernel to free an interface's queues of our AF_XDP sockets */
};

static const struct port_driver *const drivers[] = {
	&af_packet_driver, &af_xdp_driver, &tap_driver, &memif_driver, &pci_driver, &dpdk_driver,
};

static bool find_driver(const char *description, struct port *port, struct error *error)
{
	const char *names[ARRAY_SIZE(drivers) + 1] = {NULL};
	const char *colon = strchr(description, ':');
	char kind[64];
	unsigned index;

	port->name = port->device = description;
	port->driver = &af_xdp_driver; /* the first choice for a bare interface name */
	if (!colon)
		return interface_check_name(description, error);
	for (size_t i = 0; i < ARRAY_SIZE(drivers); i++)
		names[i] = drivers[i]->name;
	snprintf(kind, sizeof(kind), "%.*s", (int)(colon - description), description);
	if (!parse_choice(kind, names, &index, error))
		return false;
	port->driver = drivers[index];
	port->device = colon + 1;
	if (!*port->device)
		return FAIL(error, "\"%s\" names no device; write it as in %s:%s", description,
			    port->driver->name, port->driver->example);
	return !port->driver->check || port->driver->check(port->device, error);
}

static bool is_same_device(const struct port *one, const struct port *other)
{
	return strcmp(one->device, other->device) == 0 ||
	       (one->driver->is_same_device && other->driver->is_same_device &&
		one->driver->is_same_device(one->device, other->device));
}

bool dataplane_check_port(const char *description, const char *const *earlier, size_t earlier_count,
			  struct error *error)
{
	struct port port, other;

	if (!find_driver(description, &port, error))
		return false;
	for (size_t i = 0; i < earlier_count; i++)
		if (earlier[i] && find_driver(earlier[i], &other, error) &&
		    is_same_device(&port, &other))
			return FAIL(error, "%s is port %zu already; name each device once",
				    port.device, i);
	return true;
}

bool dataplane_check_interface_name(const char *name, struct error *error)
{
	return interface_check_name(name, error);
}

bool dataplane_parse_queue_size(const char *text, uint16_t *size, struct error *error)
{
	return (parse_u16(text, 128, 32768, size, error) && rte_is_power_of_2(*size)) ||
	       FAIL(error, "\"%.60s\" is not a power of two from 128 to 32768", text);
}

void port_init(struct port *port, const char *description, const struct dataplane_config *config)
{
	struct error ruled_out;

	*port = (struct port){
		.queue_size = config->queue_size,
		.link.mtu = config->mtu,
		.first_rx_queues = 1,
		.watch_fd = -1,
		.node = ANY_NODE,
		.reconciler = {"port", description, 0},
		.wants_interrupts = !config->never_sleep,
	};
	memset(port->fds, -1, sizeof(port->fds));
	find_driver(description, port, &ruled_out);
}

bool port_inspect(struct port *port, struct error *error)
{
	if (port->name == port->device)
		port->driver = &af_xdp_driver; /* a failed try may have left the second choice */
	return !port->driver->inspect || port->driver->inspect(port, error) ||
	       FAIL_IN(error, "port %s", port->name);
}

/* Release: pairs with port_access(). */
static void set_access(struct port *port, enum port_access access)
{
	if (port_access(port) != access)
		atomic_store_explicit(&port->access, access, memory_order_release);
}

static enum port_access access_when_attached(const struct port *port)
{
	return port->link.up && !port_is_disabled(port) ? PORT_UP : PORT_DOWN;
}

void port_apply_role(struct port *port)
{
	if (port_access(port) != PORT_DETACHED)
		set_access(port, access_when_attached(port));
}

static void read_link(struct port *port)
{
	const uint16_t old_mtu = port->link.mtu, most = port->most_mtu;

	port->link = port->driver->read_link(port);
	if (port->link.mtu > most && old_mtu != most)
		log_warning("port %s keeps to an MTU of %u, which its buffers allow; restart gsrd "
			    "for more",
			    port->name, most);
	port->link.mtu = SMALLER(port->link.mtu, most);
	bool lost = port->driver->is_lost && port->driver->is_lost(port);
	uint64_t own_mac = 0;

	memcpy(&own_mac, &port->link.mac, sizeof(port->link.mac));
	if (port->own_mac != own_mac)
		port->own_mac = own_mac;
	if (port->max_frame != port->link.mtu + ETHERNET_HEADER_SIZE)
		port->max_frame = port->link.mtu + ETHERNET_HEADER_SIZE;
	port->link.up &= !lost;
	set_access(port, lost ? PORT_DETACHED : access_when_attached(port));
}

static bool try_open(struct port *port, uint16_t fewest_queues, struct error *error)
{
	const uint16_t wanted_queues = port->queue_count;

	port->mode = port->copy_mode = NULL;
	port->ethdev = RTE_MAX_ETHPORTS;
	port->is_open = true;
	port->is_taken = false;
	port->most_mtu = port_frame_room(port) - FRAME_SLACK;
	if (port->driver->open(port, error) &&
	    (port->queue_count >= fewest_queues ||
	     FAIL(error, "it has fewer queues than before; restart gsrd")))
		return true;
	port_close(port);
	port->queue_count = wanted_queues;
	return false;
}

/* A bare interface name takes the best driver that works, each time it is opened. */
static bool open_best(struct port *port, uint16_t fewest_queues, struct error *error)
{
	const bool is_bare = port->name == port->device;

	if (is_bare)
		port->driver = &af_xdp_driver;
	if (try_open(port, fewest_queues, error))
		return true;
	if (!is_bare || port->is_taken)
		return false;
	const struct error first_choice = *error;

	port->driver = &af_packet_driver;
	if (!try_open(port, fewest_queues, error))
		return false;
	log_info("%s cannot use af_xdp, and takes af_packet: %s", port->name, first_choice.text);
	return true;
}

bool port_open(struct port *port, struct error *error)
{
	if (!open_best(port, 0, error))
		return FAIL_IN(error, "port %s", port->name);
	port->has_served = true;
	port->sending_queues = port->queue_count;
	return true;
}

void port_attach(struct port *port)
{
	read_link(port);
}

void port_close(struct port *port)
{
	if (!port->is_open)
		return;
	port->is_open = false;
	for (size_t queue = 0; queue < ARRAY_SIZE(port->fds); queue++)
		if (port->fds[queue] >= 0)
			close(port->fds[queue]);
	memset(port->fds, -1, sizeof(port->fds));
	if (port->driver->close)
		port->driver->close(port);
	free(port->state);
	port->state = NULL;
}

void port_refresh(struct port *port)
{
	if (port_access(port) == PORT_DETACHED)
		return;
	if (reconcile(&port->reconciler, port->driver->expectations, port)) {
		read_link(port);
		return;
	}
	port_detach(port);
}

void port_detach(struct port *port)
{
	port->link.up = false;
	set_access(port, PORT_DETACHED);
}

/* The workers keep their queues, so the new device must have as many. */
static bool open_again(struct port *port)
{
	const uint64_t now = clock_ms(CLOCK_MONOTONIC);
	struct error error;

	if (port->is_open) {
		const bool is_same =
			port->ifindex && interface_index(port->device) == port->ifindex;

		port_count_missed(port);
		port_close(port);
		port->retry_at_ms = now + (is_same ? RELEASE_MS : 0);
	}
	if (now < port->retry_at_ms ||
	    (port->driver->inspect && !port->driver->inspect(port, &error)))
		return false;
	if (open_best(port, port->queue_count, &error)) {
		port->has_warned = false;
		return true;
	}
	if (!port->has_warned)
		log_warning("port %s is back, but stays down: %s", port->name, error.text);
	port->has_warned = true;
	/* Trying causes link events, and each of those would cause another try. */
	port->retry_at_ms = clock_ms(CLOCK_MONOTONIC) + RETRY_MS;
	return false;
}

void port_revive(struct port *port)
{
	if (port->driver->reopen ? port->driver->reopen(port) : open_again(port))
		read_link(port);
}

void port_count_missed(struct port *port)
{
	if (port->is_open && port->driver->count_missed)
		port->driver->count_missed(port);
}

unsigned port_buffers_held(const struct port *port, unsigned queues)
{
	return port->driver->buffers_held ? port->driver->buffers_held(port, queues) : 0;
}

uint16_t frame_room_for(uint16_t mtu)
{
	return RTE_ALIGN_CEIL(SMALLER(mtu, MAX_MTU) + FRAME_SLACK, RTE_MBUF_DEFAULT_DATAROOM);
}
