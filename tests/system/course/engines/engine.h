/* What DV and LS have in common. */
#pragma once

#include <map>

#include "Node.h"
#include "global.h"

typedef map<unsigned short, unsigned> Costs; /* by router */

struct Packet {
	unsigned char *bytes;

	unsigned short get16(int at) const
	{
		return bytes[at] << 8 | bytes[at + 1];
	}
	unsigned get32(int at) const
	{
		return unsigned(get16(at)) << 16 | get16(at + 2);
	}
	void set32(int at, unsigned value) const
	{
		value = htonl(value);
		memcpy(bytes + at, &value, 4);
	}
	unsigned short size() const
	{
		return get16(2);
	}
	unsigned short source() const
	{
		return get16(4);
	}
	unsigned short destination() const
	{
		return get16(6);
	}
	void set_header(ePacketType type, unsigned size, unsigned from, unsigned to) const
	{
		set32(0, type << 24 | size);
		set32(4, from << 16 | to);
	}
	Costs entries(int at) const
	{
		Costs costs;

		for (; at < size(); at += 4)
			costs[get16(at)] = get16(at + 2);
		return costs;
	}
	static Packet update(ePacketType type, unsigned from, unsigned to, const Costs &costs)
	{
		unsigned at = type == LS ? 12 : 8;
		const Packet packet = {(unsigned char *)malloc(at + 4 * costs.size())};

		for (auto &entry : costs) {
			packet.set32(at, unsigned(entry.first) << 16 | entry.second);
			at += 4;
		}
		packet.set_header(type, at, from, to);
		return packet;
	}
};

struct Neighbor {
	unsigned short id;
	unsigned cost, heard_at;
};

typedef map<unsigned short, Neighbor> Neighbors; /* by port */

struct Route {
	unsigned short port;
	unsigned cost, heard_at;
};

struct Engine {
	Node *sys;
	const Neighbors &neighbors;
	map<unsigned short, Route> routes;

	Engine(Node *sys, const Neighbors &neighbors) : sys(sys), neighbors(neighbors)
	{
	}
	/* A PONG has come. The old cost is 0 for a new neighbour. */
	virtual void measure(unsigned short port, unsigned old_cost) = 0;
	virtual void lose(unsigned short port) = 0;
	virtual void learn(unsigned short port, const Packet &packet) = 0;
	virtual void expire() = 0;
	virtual void advertise() = 0;
};

Engine *distance_vector(Node *sys, const Neighbors &neighbors);
Engine *link_state(Node *sys, const Neighbors &neighbors);
