#include "RoutingProtocolImpl.h"

#include "Event.h"
#include "Link.h"
#include "Simulator.h"

RoutingProtocolImpl::RoutingProtocolImpl(Node *node) : RoutingProtocol(node)
{
}

void RoutingProtocolImpl::init(unsigned short num_ports, unsigned short,
			       eProtocolType protocol_type)
{
	port_count = num_ports;
	engine = protocol_type == P_DV ? distance_vector(sys, neighbors)
				       : link_state(sys, neighbors);
	ping();
	for (Timer timer :
	     {Timer{10000, &RoutingProtocolImpl::ping}, Timer{1000, &RoutingProtocolImpl::check},
	      Timer{30000, &RoutingProtocolImpl::update}})
		sys->set_alarm(this, timer.period, new Timer(timer));
}

void RoutingProtocolImpl::handle_alarm(void *data)
{
	Timer *timer = static_cast<Timer *>(data);

	(this->*timer->action)();
	sys->set_alarm(this, timer->period, timer);
}

/* One buffer from new[] goes out on every port. */
void RoutingProtocolImpl::ping()
{
	const Packet packet = {new unsigned char[12]};

	packet.set_header(PING, 12, sys->id, 0);
	packet.set32(8, sys->time());
	for (unsigned short port = 0; port < port_count; port++)
		sys->send(port, packet.bytes, 12);
}

void RoutingProtocolImpl::check()
{
	for (auto each = neighbors.begin(); each != neighbors.end();) {
		const unsigned short port = each->first;

		if (sys->time() - each++->second.heard_at > 15000) {
			neighbors.erase(port);
			engine->lose(port);
		}
	}
	engine->expire();
}

void RoutingProtocolImpl::update()
{
	engine->advertise();
}

void RoutingProtocolImpl::hear_pong(unsigned short port, const Packet &pong)
{
	const unsigned round_trip = sys->time() - pong.get32(8);

	if (round_trip >= INFINITY_COST || pong.source() == sys->id)
		return;
	if (neighbors.count(port) && neighbors[port].id != pong.source()) {
		neighbors.erase(port);
		engine->lose(port);
	}
	const unsigned old_cost = neighbors[port].cost;

	neighbors[port] = {pong.source(), max(round_trip, 1U), sys->time()};
	engine->measure(port, old_cost);
}

void RoutingProtocolImpl::recv(unsigned short port, void *bytes, unsigned short size)
{
	const Packet packet = {static_cast<unsigned char *>(bytes)};
	const int type = packet.size() == size ? packet.bytes[0] : -1;

	if (type == PING) {
		packet.set_header(PONG, size, sys->id, packet.source());
		return sys->send(port, bytes, size);
	}
	if (type == DATA && packet.destination() == sys->id)
		cout << "DATA from " << packet.source() << " has arrived" << endl;
	else if (type == DATA && engine->routes.count(packet.destination()))
		return sys->send(engine->routes[packet.destination()].port, bytes, size);
	else if (type == PONG && size >= 12)
		hear_pong(port, packet);
	else if (type > PONG && size % 4 == 0)
		engine->learn(port, packet);
	delete[] packet.bytes;
}
