#include "engine.h"

struct DistanceVector : Engine {
	using Engine::Engine;

	template <class Condition> bool remove(Condition is_gone)
	{
		const size_t before = routes.size();

		for (auto each = routes.begin(); each != routes.end();)
			each = is_gone(each->first, each->second) ? routes.erase(each) : next(each);
		return routes.size() != before;
	}

	/* Returns whether the table has changed. */
	bool offer(unsigned short id, unsigned short port, unsigned cost)
	{
		const Route old =
			routes.count(id) ? routes[id] : Route{SPECIAL_PORT, INFINITY_COST};

		if (id == sys->id || (old.port != port && cost >= old.cost))
			return false;
		if (cost >= INFINITY_COST)
			return routes.erase(id);
		routes[id] = {port, cost, sys->time()};
		return cost != old.cost;
	}

	void measure(unsigned short port, unsigned old_cost)
	{
		const Neighbor &neighbor = neighbors.at(port);
		bool has_changed = false;

		for (auto &route : routes) {
			if (route.second.port == port && neighbor.cost != old_cost) {
				route.second.cost += neighbor.cost - old_cost;
				has_changed = true;
			}
		}
		remove([](unsigned short, Route route) { return route.cost >= INFINITY_COST; });
		if (offer(neighbor.id, port, neighbor.cost) || has_changed)
			advertise();
	}

	void lose(unsigned short port)
	{
		if (remove([&](unsigned short, Route route) { return route.port == port; }))
			advertise();
	}

	void learn(unsigned short port, const Packet &packet)
	{
		if (packet.bytes[0] != DV || !neighbors.count(port))
			return;
		Costs costs = packet.entries(8);

		costs[neighbors.at(port).id] = 0;
		bool has_changed = remove([&](unsigned short id, Route route) {
			return route.port == port && !costs.count(id);
		});

		for (auto &entry : costs)
			has_changed |=
				offer(entry.first, port, entry.second + neighbors.at(port).cost);
		if (has_changed)
			advertise();
	}

	void expire()
	{
		const unsigned now = sys->time();

		if (remove([&](unsigned short, Route old) { return now - old.heard_at > 45000; }))
			advertise();
	}

	void advertise()
	{
		for (auto &neighbor : neighbors) {
			Costs costs;

			for (auto &route : routes) {
				const bool is_back = route.second.port == neighbor.first;

				costs[route.first] = is_back ? INFINITY_COST : route.second.cost;
			}
			costs.erase(neighbor.second.id);
			const Packet packet =
				Packet::update(DV, sys->id, neighbor.second.id, costs);

			sys->send(neighbor.first, packet.bytes, packet.size());
		}
	}
};

Engine *distance_vector(Node *sys, const Neighbors &neighbors)
{
	return new DistanceVector(sys, neighbors);
}
