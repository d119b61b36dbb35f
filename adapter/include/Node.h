/* The system calls of the specification's section 2.2. */
#pragma once

#include "global.h"

class RoutingProtocol;

class Node
{
      public:
	unsigned short id;

	void set_alarm(RoutingProtocol *protocol, unsigned int duration_ms, void *data);
	void send(unsigned short port, void *packet, unsigned short size);
	unsigned int time();
};

#include "RoutingProtocol.h"
