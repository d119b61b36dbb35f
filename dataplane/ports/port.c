/* Chooses a port's driver from its name, and calls it to open, check and close the port. */
#include "dataplane/ports/port.h"

#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "common/text/log.h"
#include "common/text/parse.h"
#include "dataplane/platform/interface.h"
#include "dataplane/platform/locality.h"

enum { MAX_MTU = 16384 - FRAME_SLACK, CHECK_INTERVAL_MS = 1000 };

static const struct port_driver *const drivers[] = {
	&af_packet_driver, &af_xdp_driver, &xdp_driver,	 &tap_driver,
	&memif_driver,	   &pci_driver,	   &dpdk_driver,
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
	const struct port fresh = {
		.queue_size = config->queue_size,
		.link.mtu = config->mtu,
		.rx_queues = 1,
		.watch_fd = -1,
		.wake_fd = -1,
		.node = ANY_NODE,
		.reconciler = {"port", description, 0},
		.wants_interrupts = !config->never_sleep,
	};
	const size_t kept =
		offsetof(struct port, driver); /* Workers may be reading what comes before. */

	memcpy((char *)port + kept, (const char *)&fresh + kept, sizeof(fresh) - kept);
	memset(port->fds, -1, sizeof(port->fds));
	find_driver(description, port, &ruled_out);
}

bool port_inspect(struct port *port, struct error *error)
{
	if (port->name == port->device)
		port->driver = &af_xdp_driver; /* a failed try may have left the second choice */
	return !port->driver->inspect || port->driver->inspect(port, error);
}

bool port_check(struct port *port)
{
	const uint16_t old_mtu = port->link.mtu, most = port->most_mtu;

	if (!reconcile(&port->reconciler, port->driver->expectations, port))
		return false;
	port->link = port->driver->read_link(port);
	if (port->link.mtu > most && old_mtu != most)
		log_warning("port %s keeps to an MTU of %u, which its buffers allow; restart gsrd "
			    "for more",
			    port->name, most);
	port->link.mtu = SMALLER(port->link.mtu, most);
	uint64_t own_mac = 0;

	memcpy(&own_mac, &port->link.mac, sizeof(port->link.mac));
	if (port->own_mac != own_mac)
		port->own_mac = own_mac;
	if (port->max_frame != port->link.mtu + ETHERNET_HEADER_SIZE)
		port->max_frame = port->link.mtu + ETHERNET_HEADER_SIZE;
	return !port->driver->is_lost || !port->driver->is_lost(port);
}

static bool try_open(struct port *port, struct error *error)
{
	const uint16_t wanted_queues = port->queue_count;

	port->mode = port->copy_mode = port->obstacle = NULL;
	port->check_interval_ms = CHECK_INTERVAL_MS;
	port->ethdev = RTE_MAX_ETHPORTS;
	port->is_open = true;
	port->is_taken = false;
	port->most_mtu = port_frame_room(port) - FRAME_SLACK;
	if (port->driver->open(port, error) &&
	    (port->queue_count >= port->min_queues ||
	     FAIL(error, "it has fewer queues than before; start again")))
		return true;
	port_release(port);
	port->queue_count = wanted_queues;
	return false;
}

/* A bare interface name takes the best driver that works, each time it is opened. */
static bool open_best(struct port *port, struct error *error)
{
	if (try_open(port, error))
		return true;
	if (port->name != port->device || port->is_taken)
		return false;
	const struct error first_choice = *error;

	port->driver = &af_packet_driver;
	if (!try_open(port, error))
		return false;
	log_info("%s cannot use af_xdp, and takes af_packet: %s", port->name, first_choice.text);
	return true;
}

bool port_open(struct port *port, struct error *error)
{
	if (!open_best(port, error))
		return false;
	port->has_opened = true;
	port->sending_queues = port->queue_count;
	return true;
}

void port_release(struct port *port)
{
	if (port->is_open && port->has_opened && port->driver->release)
		port->driver->release(port);
	else
		port_close(port);
}

void port_close(struct port *port)
{
	if (!port->is_open)
		return;
	INVARIANT(port_access(port) == PORT_DETACHED);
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
