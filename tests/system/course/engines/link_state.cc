#include <tuple>

#include "engine.h"

struct LinkState : Engine {
	struct Entry {
		unsigned sequence, heard_at;
		Costs costs;
	};

	map<unsigned short, Entry> database;
	unsigned sequence = 0;

	using Engine::Engine;

	void find_routes()
	{
		typedef tuple<unsigned, unsigned short, unsigned short> Path; /* cost, end, port */
		priority_queue<Path, vector<Path>, greater<Path>> paths;

		routes.clear();
		for (auto &neighbor : neighbors)
			paths.emplace(neighbor.second.cost, neighbor.second.id, neighbor.first);
		while (!paths.empty()) {
			unsigned cost;
			unsigned short id, port;

			tie(cost, id, port) = paths.top();
			paths.pop();
			if (id == sys->id || routes.count(id) || cost >= INFINITY_COST)
				continue;
			routes[id] = {port, cost};
			if (database.count(id))
				for (auto &link : database[id].costs)
					paths.emplace(cost + link.second, link.first, port);
		}
	}

	void flood(const Packet &packet, unsigned short except)
	{
		for (auto &neighbor : neighbors)
			if (neighbor.first != except)
				sys->send(neighbor.first, packet.bytes, packet.size());
		find_routes();
	}

	void measure(unsigned short port, unsigned old_cost)
	{
		if (neighbors.at(port).cost != old_cost)
			advertise();
	}

	void lose(unsigned short)
	{
		advertise();
	}

	void learn(unsigned short port, const Packet &packet)
	{
		const unsigned short id = packet.source();

		if (packet.bytes[0] != LS || packet.size() < 12 || id == sys->id ||
		    (database.count(id) && int(packet.get32(8) - database[id].sequence) <= 0))
			return;
		database[id] = {packet.get32(8), sys->time(), packet.entries(12)};
		flood(packet, port);
	}

	void expire()
	{
		for (auto each = database.begin(); each != database.end();)
			each = sys->time() - each->second.heard_at > 45000 ? database.erase(each)
									   : next(each);
		find_routes();
	}

	void advertise()
	{
		Costs costs;

		for (auto &each : neighbors) {
			unsigned &cost = costs.emplace(each.second.id, INFINITY_COST).first->second;

			cost = min(cost, each.second.cost);
		}
		const Packet packet = Packet::update(LS, sys->id, 0, costs);

		packet.set32(8, ++sequence);
		flood(packet, SPECIAL_PORT);
	}
};

Engine *link_state(Node *sys, const Neighbors &neighbors)
{
	return new LinkState(sys, neighbors);
}
