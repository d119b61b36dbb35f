/* The steps that are the same for every driver whose port sits on a kernel interface. */
#pragma once

#include "dataplane/platform/interface.h"
#include "dataplane/ports/driver.h"

bool interface_port_inspect(struct port *port, struct error *error);
struct port_link interface_port_link(struct port *port);
uint32_t interface_port_speed(struct port *port);

/* A renamed interface stays the port's, until another takes its name. */
#define INTERFACE_KEEPS_ITS_NAME                                                    \
	{                                                                           \
		"another interface has taken its name", interface_check_name_holder \
	}
enum finding interface_check_name_holder(void *subject);
