/* The handlers of the specification's section 2.3. */
#pragma once

#include "Node.h"

class RoutingProtocol
{
      public:
	Node *sys;

	RoutingProtocol(Node *node);
	virtual ~RoutingProtocol();

	virtual void init(unsigned short num_ports, unsigned short router_id,
			  eProtocolType protocol_type);
	virtual void handle_alarm(void *data);
	virtual void recv(unsigned short port, void *packet, unsigned short size);
};
