/* A class such as the course asks for, to test the adapter with. */
#pragma once

#include "Node.h"
#include "RoutingProtocol.h"
#include "engine.h"

class RoutingProtocolImpl : public RoutingProtocol
{
      public:
	RoutingProtocolImpl(Node *node);

	void init(unsigned short num_ports, unsigned short router_id, eProtocolType protocol_type);
	void handle_alarm(void *data);
	void recv(unsigned short port, void *packet, unsigned short size);

      private:
	struct Timer {
		unsigned period;
		void (RoutingProtocolImpl::*action)();
	};

	void ping();
	void check();
	void update();
	void hear_pong(unsigned short port, const Packet &pong);

	Neighbors neighbors;
	unsigned short port_count = 0;
	Engine *engine = NULL;
};
