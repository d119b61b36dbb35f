#include "dataplane/ports/port.h"

#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "common/parse.h"

/* Beyond the MTU: the Ethernet header, VLAN tags and checksum, and a driver's own header. */
enum {
	FRAME_SLACK = 128,
	MAX_MTU = 16384 - FRAME_SLACK
};

static const struct port_driver *const drivers[] = {
	&af_packet_driver,
	&tap_driver,
	&pci_driver,
	&dpdk_driver,
};

static bool find_driver(const char *description, struct port *port, struct error *error)
{
	const char *names[ARRAY_SIZE(drivers) + 1] = {NULL};
	const char *colon = strchr(description, ':');
	char kind[64];
	unsigned index;

	if (!colon)
		return FAIL(error, "\"%.60s\" names no driver; write it as in af_packet:eth0",
			    description);
	for (size_t i = 0; i < ARRAY_SIZE(drivers); i++)
		names[i] = drivers[i]->name;
	snprintf(kind, sizeof(kind), "%.*s", (int)(colon - description), description);
	if (!parse_choice(kind, names, &index, error))
		return false;
	port->name = description;
	port->driver = drivers[index];
	port->device = colon + 1;
	if (!*port->device)
		return FAIL(error, "\"%s\" names no device; write it as in %s:%s", description,
			    port->driver->name, port->driver->example);
	return !port->driver->check || port->driver->check(port->device, error);
}

bool dataplane_check_port(const char *description, struct error *error)
{
	struct port port;

	return find_driver(description, &port, error);
}

bool port_inspect(struct port *port, const char *description, const struct dataplane_config *config,
		  struct error *error)
{
	*port = (struct port){.fd = -1, .queue_size = config->queue_size, .link.mtu = config->mtu};
	if (!find_driver(description, port, error) ||
	    (port->driver->inspect && !port->driver->inspect(port, error)))
		return FAIL_IN(error, "port %s", description);
	return true;
}

bool port_open(struct port *port, struct rte_mempool *pool, uint16_t queues, struct error *error)
{
	port->pool = pool;
	port->queue_count = queues;
	if (!port->driver->open(port, error)) {
		port_close(port);
		return FAIL_IN(error, "port %s", port->name);
	}
	port_refresh_link(port);
	return true;
}

void port_close(struct port *port)
{
	if (port->state && port->driver->close)
		port->driver->close(port);
	if (port->driver && port->fd >= 0)
		close(port->fd);
	free(port->state);
	port->state = NULL;
	port->fd = -1;
}

bool port_refresh_link(struct port *port)
{
	struct port_link before = port->link;

	port->link = port->driver->read_link(port);
	port->link.mtu = SMALLER(port->link.mtu, port_frame_room(port) - FRAME_SLACK);
	if (before.up != port->link.up)
		atomic_store_explicit(&port->up, port->link.up, memory_order_relaxed);
	return before.up != port->link.up || before.mtu != port->link.mtu ||
	       !mac_equal(before.mac, port->link.mac);
}

unsigned port_buffers_needed(const struct port *port, unsigned queues)
{
	return port->driver->uses_dpdk_device ? 2 * port->queue_size * queues : 0;
}

uint16_t frame_room_for(uint16_t mtu)
{
	return RTE_ALIGN_CEIL(SMALLER(mtu, MAX_MTU) + FRAME_SLACK, RTE_MBUF_DEFAULT_DATAROOM);
}
