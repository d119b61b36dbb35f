/* What the extensions guarantee, on random networks under random upheavals. */
#include "common/random.h"
#include "tests/unit/bench.h"
#include "tests/unit/mesh.h"

enum { FAR = 1 << 20 };

static unsigned current_seed;
static uint64_t table_versions[MOST_NODES];
static bool is_draining[MOST_NODES];
static const char *timers; /* of every router that build() makes */

#define USUAL_TIMERS "update-interval=30"
#define SHORT_TIMERS "update-interval=1 route-timeout=4"

static unsigned seed_count(void)
{
	return getenv("GSR_LONG_TESTS") ? 2000 : 60;
}

static bool is_extended(unsigned id)
{
	return mesh.nodes[id].router && mesh.nodes[id].settings.extensions;
}

/* A bit for each extended router that a packet for the destination may go to from this one. */
static unsigned successors(unsigned id, unsigned destination)
{
	struct router *router = mesh.nodes[id].router;
	struct route route;
	unsigned bits = 0;

	if (!is_extended(id) || !router_lookup(router, destination, &route))
		return 0;
	const struct paths paths = router_paths(router, &route);

	for (unsigned i = 0; i < paths.count + (unsigned)paths.has_alternate; i++) {
		const struct hop hop = i < paths.count ? paths.hops[i] : paths.alternate;

		/* Across a restart, the guarantee holds once this end has heard of it. */
		if (is_extended(hop.next_hop) && mesh.nodes[id].ends[hop.port]->knows_far_life)
			bits |= 1U << hop.next_hop;
	}
	return bits;
}

/* The same by the table that its host has installed, which may be older. */
static unsigned installed_successors(unsigned id, unsigned destination)
{
	const struct mesh_node *node = &mesh.nodes[id];
	unsigned bits = 0;

	for (uint16_t port = 0; is_extended(id) && port < node->port_count; port++) {
		const struct mesh_end *end = node->ends[port];

		if (node->installed_ports[destination] >> port & 1 && end->table_knows_far_life &&
		    is_extended(mesh_id(end->far->node)))
			bits |= 1U << mesh_id(end->far->node);
	}
	return bits;
}

static void check_no_cycle(void)
{
	for (unsigned destination = 0; destination < mesh.node_count; destination++) {
		unsigned next[MOST_NODES], left = (1U << mesh.node_count) - 1;

		for (unsigned id = 0; id < mesh.node_count; id++)
			next[id] =
				successors(id, destination) | installed_successors(id, destination);
		/* Takes away the routers that lead nowhere, until only cycles are left. */
		for (unsigned before = 0; before != left;) {
			before = left;
			for (unsigned id = 0; id < mesh.node_count; id++)
				left &= ~((unsigned)!(next[id] & left) << id);
		}
		if (left)
			fail_msg("seed %u at %lu ms: a cycle towards %u", current_seed, mesh.now,
				 destination);
	}
}

static void configure_at_random(unsigned id, bool extended)
{
	static const char *const pacings[] = {"",
					      "",
					      "trigger-delay=0.2",
					      "trigger-gap=0.15",
					      "update-budget=1",
					      "trigger-gap=0 compute-gap=0"};
	char text[128];

	snprintf(text, sizeof(text), "extensions=%d max-paths=%u %s %s", extended,
		 1 + 3 * random_below(2), timers, pacings[random_below(ARRAY_SIZE(pacings))]);
	mesh_configure(id, text);
}

static void build_with(const char *these_timers, enum protocol protocol, unsigned seed,
		       unsigned plain_percent)
{
	mesh_free(NULL);
	timers = these_timers;
	srand48(current_seed = seed);
	mesh.protocol = protocol;
	mesh.longest_install_ms = (unsigned[]){0, 3, 40}[random_below(3)];
	mesh.refused_percent = 60 * random_below(2);
	const unsigned nodes = 3 + random_below(MOST_NODES - 2), costs = 1 + random_below(12);

	for (unsigned id = 0; id < nodes; id++)
		configure_at_random(id, random_below(100) >= plain_percent);
	for (unsigned link = 0; link < nodes + random_below(nodes + 2); link++) {
		const unsigned one = link < nodes ? link : random_below(nodes);

		mesh_link(one, (one + 1 + random_below(nodes - 1)) % nodes,
			  1 + random_below(costs));
	}
	for (unsigned id = 0; id < nodes; id++) {
		mesh_boot(id);
		is_draining[id] = false;
	}
}

static void build(enum protocol protocol, unsigned seed, unsigned plain_percent)
{
	build_with(USUAL_TIMERS, protocol, seed, plain_percent);
}

static void change_cost(struct mesh_end *end)
{
	struct mesh_node *node = end->node;

	node->plans[end->port].cost = 1 + random_below(random_below(2) ? 4 : 60);
	if (node->router)
		router_configure_port(node->router, end->port, node->plans[end->port]);
}

static void set_carrier(struct mesh_end *end, bool carrier)
{
	for (int side = 0; side < 2; side++, end = end->far) {
		end->loss_percent = carrier ? 0 : 100;
		if (end->node->router)
			router_port_event(end->node->router, end->port,
					  carrier ? PORT_CARRIER_UP : PORT_CARRIER_DOWN);
	}
}

static void upset(bool with_restarts)
{
	struct mesh_end *end = &mesh.ends[random_below(mesh.end_count)];
	struct mesh_node *node = end->node;

	switch (random_below(with_restarts ? 9 : 7)) {
	case 0: /* perhaps one way only */
		end->loss_percent = (unsigned[]){0, 20, 60, 100, 100}[random_below(5)];
		end->far->loss_percent = random_below(3) ? end->loss_percent : 0;
		break;
	case 1:
	case 2:
		set_carrier(end, random_below(2));
		break;
	case 3:
	case 4:
		change_cost(end);
		break;
	case 5:
		mesh.longest_delay = (unsigned[]){0, 5, 50, 300}[random_below(4)];
		mesh.doubled_percent = 10 * random_below(2);
		break;
	case 6:
		if (node->router)
			router_drain(node->router, is_draining[mesh_id(node)] ^= true);
		break;
	case 7:
		mesh_stop(mesh_id(node));
		break;
	default:
		is_draining[mesh_id(node)] = false;
		mesh_boot(mesh_id(node));
	}
}

static void shake(bool with_restarts)
{
	for (int round = 0; round < 40; round++) {
		upset(with_restarts);
		if (mesh.check)
			mesh.check();
		mesh_run(random_below(4) ? random_below(20) : random_below(500));
	}
}

/*
 * Mends every link, and waits for less than an update interval, so that only acknowledgements heal.
 */
static void calm(void)
{
	mesh.longest_delay = mesh.doubled_percent = 0;
	for (unsigned i = 0; i < mesh.end_count; i += 2)
		set_carrier(&mesh.ends[i], true);
	for (unsigned id = 0; id < mesh.node_count; id++)
		if (mesh.nodes[id].router)
			router_drain(mesh.nodes[id].router, false);
	mesh.check = NULL;
	mesh_run(18000);
}

static unsigned distances[MOST_NODES][MOST_NODES];

static unsigned cost_of(const struct mesh_end *end)
{
	return end->node->router && end->far->node->router ? end->node->plans[end->port].cost : FAR;
}

/* Floyd and Warshall. */
static void find_distances(void)
{
	for (unsigned from = 0; from < mesh.node_count; from++)
		for (unsigned to = 0; to < mesh.node_count; to++)
			distances[from][to] = from == to ? 0 : FAR;
	for (const struct mesh_end *end = mesh.ends; end < mesh.ends + mesh.end_count; end++) {
		unsigned *direct = &distances[mesh_id(end->node)][mesh_id(end->far->node)];

		*direct = SMALLER(*direct, cost_of(end));
	}
	for (unsigned via = 0; via < mesh.node_count; via++)
		for (unsigned from = 0; from < mesh.node_count; from++)
			for (unsigned to = 0; to < mesh.node_count; to++)
				distances[from][to] =
					SMALLER(distances[from][to],
						distances[from][via] + distances[via][to]);
}

/* In DV the neighbour is nearer than we are; in LS, RFC 5286's inequality holds. */
static bool is_loop_free(const struct mesh_end *end, unsigned to)
{
	const unsigned us = mesh_id(end->node), far = mesh_id(end->far->node);

	return cost_of(end) < FAR &&
	       distances[far][to] <
		       distances[us][to] + (mesh.protocol == PROTOCOL_LS ? distances[far][us] : 0);
}

static void check_route(const struct mesh_node *node, unsigned to)
{
	const unsigned best = distances[mesh_id(node)][to];
	unsigned equal_paths = 0, cheapest_alternate = FAR;
	struct route route = {.cost = FAR};

	router_lookup(node->router, to, &route);
	if (route.cost != best)
		fail_msg("seed %u: %u has %u at %u, not %u", current_seed, mesh_id(node), to,
			 route.cost, best);
	if (best == FAR)
		return;
	const struct paths paths = router_paths(node->router, &route);
	unsigned totals[MOST_LINKS];

	for (uint16_t port = 0; port < node->port_count; port++) {
		const struct mesh_end *end = node->ends[port];

		totals[port] = cost_of(end) + distances[mesh_id(end->far->node)][to];
		equal_paths += totals[port] == best;
		if (port != route.port && is_loop_free(end, to))
			cheapest_alternate = SMALLER(cheapest_alternate, totals[port]);
	}
	assert_int_equal(paths.count, SMALLER(equal_paths, node->settings.max_paths));
	for (unsigned i = 0; i < paths.count; i++)
		assert_int_equal(totals[paths.hops[i].port], best);
	const unsigned alternate = paths.has_alternate ? totals[paths.alternate.port] : FAR;

	/* In DV, a neighbour with a newer seqno is feasible too. */
	assert_in_range(alternate, mesh.protocol == PROTOCOL_DV ? best : cheapest_alternate,
			cheapest_alternate);
	assert_true(!paths.has_alternate || mesh.protocol == PROTOCOL_DV ||
		    is_loop_free(node->ends[paths.alternate.port], to));
}

static void check_settled(void)
{
	find_distances();
	for (const struct mesh_node *node = mesh.nodes; node < mesh.nodes + mesh.node_count;
	     node++) {
		while (node->router && router_find_alternates(node->router) != ALTERNATES_CURRENT)
			;
		for (unsigned to = 0; node->router && to < mesh.node_count; to++)
			if (to != mesh_id(node))
				check_route(node, to);
	}
}

static void check_silence(void)
{
	const uint64_t before = mesh.packets[PACKET_DV_CHANGES];

	for (unsigned id = 0; id < mesh.node_count; id++)
		table_versions[id] =
			mesh.nodes[id].router ? router_table_version(mesh.nodes[id].router) : 0;
	mesh_run(1000);
	assert_in_range(mesh.packets[PACKET_DV_CHANGES] - before, 0,
			mesh.end_count); /* a periodic one */
	for (unsigned id = 0; id < mesh.node_count; id++)
		assert_true(!mesh.nodes[id].router ||
			    router_table_version(mesh.nodes[id].router) == table_versions[id]);
}

static void run_dv(bool with_restarts)
{
	for (unsigned seed = 0; seed < seed_count(); seed++) {
		build(PROTOCOL_DV, 2 * seed + with_restarts, 0);
		mesh.check = check_no_cycle;
		shake(with_restarts);
		calm();
		check_settled();
		check_no_cycle();
		check_silence();
	}
}

TEST(dv_next_hops_form_no_cycle_after_any_event_and_settle)
{
	run_dv(false);
}

TEST(so_too_across_a_restart_once_the_neighbor_has_heard_of_it)
{
	run_dv(true);
}

TEST(no_cycle_is_made_of_extended_routers_alone_among_plain_ones)
{
	for (unsigned seed = 0; seed < seed_count(); seed++) {
		build(PROTOCOL_DV, seed, 30);
		mesh.check = check_no_cycle;
		shake(true);
	}
}

TEST(ls_settles_on_every_equal_path_and_the_cheapest_alternate)
{
	for (unsigned seed = 0; seed < seed_count(); seed++) {
		build(PROTOCOL_LS, seed, 0);
		shake(true);
		calm();
		check_settled();
	}
}

TEST(routes_are_right_after_the_extensions_are_turned_off_and_on)
{
	for (unsigned seed = 0; seed < seed_count(); seed++) {
		build(seed % 2, seed, 50);
		mesh_run(5000);
		for (int round = 0; round < 6; round++) {
			const unsigned id = random_below(mesh.node_count);

			configure_at_random(id, !is_extended(id));
			mesh_run(2000);
		}
		for (unsigned id = 0; id < mesh.node_count; id++)
			configure_at_random(id, true);
		calm();
		check_settled();
	}
}

/* It covers every route of every router, so also one to a router that does not exist. */
static uint64_t digest_of_tables(void)
{
	uint64_t digest = 0;

	for (unsigned id = 0; id < mesh.node_count; id++) {
		size_t count = 0;
		struct route *routes =
			mesh.nodes[id].router ? router_routes(mesh.nodes[id].router, &count) : NULL;

		for (size_t i = 0; i < count; i++)
			digest += random_next(&(uint64_t){(uint64_t)id << 48 |
							  (uint64_t)routes[i].destination << 32 |
							  routes[i].cost});
		free(routes);
	}
	return digest;
}

static void check_same_as_fresh_start(uint64_t settling_ms, const char *change)
{
	const uint64_t tables = digest_of_tables();

	for (unsigned id = 0; id < mesh.node_count; id++)
		if (mesh.nodes[id].router)
			mesh_boot(id);
	mesh_run(settling_ms);
	if (digest_of_tables() != tables)
		fail_msg("seed %u: after %s, the tables are not those of a fresh start",
			 current_seed, change);
}

TEST(once_damaged_packets_stop_the_tables_become_those_of_a_fresh_start)
{
	for (unsigned seed = 0; seed < seed_count(); seed++) {
		/* A loop through a plain router may end only by counting to infinity. */
		if (seed % 4 < 2)
			build_with(SHORT_TIMERS, seed % 2, seed, 0);
		else
			build_with(SHORT_TIMERS " infinity=300", seed % 2, seed, 20);
		mesh.damaged_percent = seed % 3 ? 5 : 30;
		shake(true);
		mesh.damaged_percent = 0;
		calm();
		mesh_run(12000);
		check_same_as_fresh_start(12000, "damage");
	}
}

/* Appends a random value for one setting. Returns false if the settings then contradict each other.
 */
static bool draw_setting(char *text, size_t room, unsigned index)
{
#define AS_ROW(name, kind, min, max, help) {#name, SETTING_##kind, min, max},
	static const struct {
		const char *name;
		enum setting_kind kind;
		uint32_t min, max;
	} settings[] = {ROUTING_SETTINGS(AS_ROW)};
	const uint32_t number = settings[index].kind == SETTING_TIMER
					? (uint32_t[]){20, 300, 1500}[random_below(3)]
					: (uint32_t[]){0, 3, 12, UINT32_MAX}[random_below(4)];

	snprintf(text + strlen(text), room - strlen(text), " %s=%u%s", settings[index].name,
		 SMALLER(LARGER(number, settings[index].min), settings[index].max),
		 settings[index].kind == SETTING_TIMER ? "ms" : "");
	return are_settings_valid(mesh.protocol, text);
}

static void configure_all(const char *settings)
{
	for (unsigned id = 0; id < mesh.node_count; id++) {
		mesh_configure(id, settings);
		mesh_run(random_below(300));
	}
}

TEST(after_a_change_of_any_setting_the_tables_become_those_of_a_fresh_start)
{
	static const char *const bases[] = {
		"profile=fast", "profile=fast", "profile=fast extensions=no",
		"profile=classic ping-interval=0.3 neighbor-timeout=1.5 check-interval=0.1"};

	for (unsigned seed = 0; seed < 4 * seed_count(); seed++) {
		const unsigned setting = seed / 2 % ROUTING_SETTING_COUNT;
		char values[2][200];

		build(seed % 2, seed, 0);
		const char *base =
			bases[seed < 2 * ROUTING_SETTING_COUNT ? 0
							       : random_below(ARRAY_SIZE(bases))];

		/* What a limit that is too low keeps out depends on the order of events, so it is
		 * only raised. */
		const bool needs_room =
			setting == SETTING_lsdb_limit || setting == SETTING_hop_limit;

		for (int tries = 0, i = 0; i < 2; tries++) {
			snprintf(values[i], sizeof(values[i]),
				 "%s " SHORT_TIMERS " garbage-timeout=3", base);
			i += tries > 20 || (i == 1 && needs_room) ||
			     (draw_setting(values[i], sizeof(values[i]), setting) &&
			      (i == 0 || strcmp(values[0], values[1]) != 0));
		}
		configure_all(values[0]);
		mesh_run(3000);
		configure_all(values[1]);
		mesh_run(12000);
		check_same_as_fresh_start(12000, values[1]);
	}
}

TEST(nothing_is_sent_twice_on_links_that_lose_nothing)
{
	uint64_t updates = 0;

	for (unsigned seed = 0; seed < seed_count(); seed++) {
		build(seed % 2, seed, 0);
		for (int round = 0; round < 40; round++) {
			change_cost(&mesh.ends[random_below(mesh.end_count)]);
			mesh_run(random_below(4) ? random_below(20) : random_below(200));
		}
		updates += mesh.packets[PACKET_DV_CHANGES] + mesh.packets[PACKET_LS_CHANGES];
		assert_int_equal(mesh.resent_updates, 0);
	}
	assert_true(updates > 100 * seed_count());
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(dv_next_hops_form_no_cycle_after_any_event_and_settle),
		cmocka_unit_test(so_too_across_a_restart_once_the_neighbor_has_heard_of_it),
		cmocka_unit_test(no_cycle_is_made_of_extended_routers_alone_among_plain_ones),
		cmocka_unit_test(ls_settles_on_every_equal_path_and_the_cheapest_alternate),
		cmocka_unit_test(routes_are_right_after_the_extensions_are_turned_off_and_on),
		cmocka_unit_test(
			once_damaged_packets_stop_the_tables_become_those_of_a_fresh_start),
		cmocka_unit_test(
			after_a_change_of_any_setting_the_tables_become_those_of_a_fresh_start),
		cmocka_unit_test(nothing_is_sent_twice_on_links_that_lose_nothing),
	};

	return cmocka_run_group_tests(tests, NULL, mesh_free);
}
