#include "dataplane/ports/on_interface.h"

#include "dataplane/platform/ethtool.h"

bool interface_port_inspect(struct port *port, struct error *error)
{
	if (!interface_inspect(port->device, &port->link.mtu, &port->is_missing, error))
		return false;
	port->ifindex = interface_index(port->device);
	return true;
}

struct port_link interface_port_link(struct port *port)
{
	return interface_read_link(port->ifindex, port->link);
}

uint32_t interface_port_speed(struct port *port)
{
	return ethtool_speed(port->ifindex);
}

enum finding interface_check_name_holder(void *subject)
{
	const struct port *port = subject;
	const unsigned holder = interface_index(port->device);

	return holder == 0 ? UNKNOWN : holder == port->ifindex ? AS_EXPECTED : LOST;
}
