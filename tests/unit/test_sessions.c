/* Acknowledged updates: how much they send, and what becomes of a neighbour's wrong numbers. */
#include "tests/unit/mesh.h"

enum { ROUTES = 12000, CHANGE_SIZE = 12, SOURCE = 0, HUB = 1, FIRST_DESTINATION = 1000 };

static void boot_all(void)
{
	for (unsigned id = 0; id < mesh.node_count; id++)
		mesh_boot(id);
	mesh_run(1000);
}

/* The hub has a plain neighbour, whose updates the test writes, and some extended ones. */
static void build_star(unsigned leaves)
{
	mesh_configure(
		SOURCE,
		"extensions=no update-interval=1000 route-timeout=1000 triggered-updates=no");
	for (unsigned id = HUB; id <= HUB + leaves; id++) {
		mesh_configure(id, "");
		mesh_link(id == HUB ? SOURCE : id, HUB, 1);
	}
	boot_all();
}

static void advertise_many(void)
{
	static uint8_t packet[MAX_PACKET_SIZE];

	header_write(packet,
		     (struct header){PACKET_DV, 0, HEADER_SIZE + ROUTES * ENTRY_SIZE, SOURCE, HUB});
	for (unsigned i = 0; i < ROUTES; i++)
		entry_write(packet + HEADER_SIZE, i, (struct entry){FIRST_DESTINATION + i, 1});
	mesh.nodes[HUB].ends[0]->loses_updates = true;
	mesh.update_bytes = 0;
	mesh_inject(mesh.nodes[HUB].ends[0], packet);
}

static unsigned cost_at(unsigned id, uint16_t destination)
{
	struct route route = {.cost = INFINITE_COST};

	router_lookup(mesh.nodes[id].router, destination, &route);
	return route.cost;
}

TEST(a_large_table_crosses_each_link_once_however_slow_the_host_is)
{
	enum { LEAVES = 4 };

	for (unsigned seed = 0; seed < 6; seed++) {
		mesh_free(NULL);
		srand48(seed);
		build_star(LEAVES);
		mesh.refused_percent = (unsigned[]){0, 50, 95}[seed % 3];
		mesh.longest_install_ms = seed / 3 * 150;
		advertise_many();
		mesh_run(8000);
		assert_int_equal(cost_at(HUB + LEAVES, FIRST_DESTINATION + ROUTES - 1), 3);
		assert_int_equal(mesh.resent_updates, 0);
		/* Each route goes to a leaf and comes back poisoned. */
		assert_in_range(mesh.update_bytes, 2 * LEAVES * ROUTES * CHANGE_SIZE,
				2 * LEAVES * ROUTES * CHANGE_SIZE * 115 / 100);
	}
}

static void check_few_pings(void)
{
	assert_in_range(mesh.packets[PACKET_PING], 0, 2000);
}

TEST(retries_back_off_while_nothing_is_acknowledged_and_then_recover)
{
	build_star(1);
	mesh.nodes[HUB].ends[1]->loses_updates = true;
	advertise_many();
	mesh_run(10000);
	assert_in_range(mesh.update_bytes, 32768, 6 * 34000 + ROUTES * ENTRY_SIZE);
	mesh.update_bytes = 0;
	mesh_run(15000);
	assert_in_range(mesh.update_bytes, 1000, 6000);
	mesh.nodes[HUB].ends[1]->loses_updates = false;
	mesh_run(5000);
	assert_int_equal(cost_at(HUB + 1, FIRST_DESTINATION + ROUTES - 1), 3);
}

TEST(a_drain_that_is_not_acknowledged_ends_and_shows_by_whom)
{
	struct router *hub;
	size_t count;

	build_star(2);
	hub = mesh.nodes[HUB].router;
	mesh.nodes[HUB].ends[2]->loses_updates = true;
	mesh_stop(SOURCE);
	mesh_run(1000);
	router_drain(hub, true);
	for (unsigned waited = 0; router_drain_progress(hub) == DRAIN_UNDER_WAY; waited += 50) {
		assert_in_range(waited, 0, 6000);
		mesh_run(50);
	}
	assert_int_equal(router_drain_progress(hub), DRAIN_HELD_UP);
	const struct neighbor *neighbors = router_neighbors(hub, &count);

	assert_true(!router_awaits_drain_ack(hub, &neighbors[0]) &&
		    router_awaits_drain_ack(hub, &neighbors[1]));
}

TEST(the_routes_show_whether_a_drained_router_is_the_only_path)
{
	for (unsigned variant = 0; variant < 8; variant++) {
		const bool is_ring = variant & 2;

		mesh_free(NULL);
		mesh.protocol = variant & 1;
		for (unsigned id = 0; id < 5; id++) {
			mesh_configure(id, variant & 4 ? "extensions=no update-interval=1" : "");
			if (id > 0 || is_ring)
				mesh_link(id, (id + 4) % 5, 1);
		}
		boot_all();
		for (unsigned id = 0; id < 5; id++) {
			router_drain(mesh.nodes[id].router, true);
			mesh_run(2000);
			assert_int_equal(router_drain_progress(mesh.nodes[id].router), DRAIN_DONE);
			assert_int_equal(router_is_only_path(mesh.nodes[id].router),
					 !is_ring && id > 0 && id < 4);
			router_drain(mesh.nodes[id].router, false);
			mesh_run(2000);
		}
	}
}

/* An update for destination 0 that seems to come from the far end, and fits its session. */
static void forge(struct mesh_end *to, uint16_t cost, uint32_t seqno, uint32_t request)
{
	uint8_t packet[CHANGES_HEADER_SIZE + CHANGE_SIZE] = {0},
					     *change = packet + CHANGES_HEADER_SIZE;

	header_write(packet, (struct header){PACKET_DV_CHANGES, 0, sizeof(packet),
					     mesh_id(to->far->node), mesh_id(to->node)});
	put64(packet + 8, to->far->session);
	put32(packet + 16, ++to->far->serial);
	put64(packet + 20, to->far->sent_version);
	put64(packet + 28, to->far->sent_version);
	entry_write(change, 0, (struct entry){0, cost});
	put32(change + 4, seqno);
	put32(change + 8, request);
	mesh_inject(to, packet);
}

/* Router 3 reaches 0 by way of 1. Its detour by way of 2 is not feasible, and needs a new seqno. */
static void build_square(const char *settings)
{
	mesh_free(NULL);
	for (unsigned id = 0; id < 4; id++)
		mesh_configure(id, settings);
	mesh_link(3, 1, 1);
	mesh_link(3, 2, 1);
	mesh_link(1, 0, 1);
	mesh_link(2, 0, 2);
	boot_all();
}

static void set_first_link(bool up)
{
	for (int side = 0; side < 2; side++) {
		mesh.ends[side].loss_percent = up ? 0 : 100;
		router_port_event(mesh.ends[side].node->router, mesh.ends[side].port,
				  up ? PORT_CARRIER_UP : PORT_CARRIER_DOWN);
	}
}

static void check_detours_are_found(void)
{
	for (int round = 0; round < 3; round++) {
		set_first_link(false);
		mesh_run(1000);
		assert_int_equal(cost_at(3, 0), 3);
		set_first_link(true);
		mesh_run(1000);
		assert_int_equal(cost_at(3, 0), 2);
		mesh_boot(1 + round % 2);
		mesh_run(1000);
	}
}

static const uint32_t odd_seqnos[] = {0xffffffff, 0xfffffffe, 0x7fffffff, 0x80000000,
				      0x80000001, 0x55555555, 100000};

TEST(no_requested_seqno_leaves_a_black_hole_and_one_request_adds_at_most_one)
{
	for (size_t i = 0; i < ARRAY_SIZE(odd_seqnos); i++) {
		build_square("");
		const uint32_t before = mesh.nodes[1].ends[0]->seqno_of_0;

		forge(mesh.nodes[1].ends[0], INFINITE_COST, 0, odd_seqnos[i]);
		mesh_run(1000);
		assert_in_range(mesh.nodes[1].ends[0]->seqno_of_0, before, before + 1);
		check_detours_are_found();
	}
}

TEST(no_offered_seqno_leaves_a_black_hole)
{
	for (size_t i = 0; i < ARRAY_SIZE(odd_seqnos); i++) {
		build_square("");
		/* Two steps reach any number, since each must look newer than the last. */
		forge(mesh.nodes[3].ends[0], 1, odd_seqnos[i] / 2, 0);
		forge(mesh.nodes[3].ends[0], 1, odd_seqnos[i], 0);
		mesh_run(100);
		check_detours_are_found();
	}
}

/* gsr 0.2.0 ignores all requests once it has taken the highest seqno. */
TEST(a_distance_expires_if_the_request_for_a_newer_seqno_is_never_met)
{
	build_square("update-interval=2 route-timeout=4");
	mesh.nodes[2].ends[0]->loses_updates = true;
	set_first_link(false);
	mesh_run(3900);
	assert_int_equal(cost_at(3, 0), INFINITE_COST);
	mesh_run(200);
	assert_int_equal(cost_at(3, 0), 3);
}

/* That neighbour may still route through us, so taking its offer could make a loop. */
TEST(a_distance_stays_while_a_neighbour_has_not_acknowledged_the_retraction)
{
	build_square("update-interval=2 route-timeout=4");
	mesh.nodes[3].ends[1]->loses_updates = true;
	set_first_link(false);
	mesh_run(20000);
	assert_int_equal(cost_at(3, 0), INFINITE_COST);
	mesh.nodes[3].ends[1]->loses_updates = false;
	mesh_run(5000);
	assert_int_equal(cost_at(3, 0), 3);
}

TEST(lost_updates_start_no_endless_pings_on_a_link_without_delay)
{
	build_star(1);
	mesh.nodes[HUB].ends[1]->loses_updates = true;
	mesh.check = check_few_pings;
	mesh.is_instant = true;
	router_ping(mesh.nodes[HUB].router);
	mesh_run(1);
	mesh.now--; /* The updates must leave in the millisecond of that PING. */
	advertise_many();
	mesh_run(1000);
}

TEST(a_drained_neighbour_does_not_make_a_router_the_only_path)
{
	for (unsigned drained = 1; drained <= 3; drained += 2) {
		mesh_free(NULL);
		mesh.protocol = PROTOCOL_LS;
		for (unsigned id = 0; id < 5; id++) {
			mesh_configure(id, "");
			mesh_link(id, (id + 4) % 5, 1);
		}
		boot_all();
		router_drain(mesh.nodes[drained].router, true);
		router_drain(mesh.nodes[2].router, true);
		mesh_run(2000);
		assert_false(router_is_only_path(mesh.nodes[2].router));
	}
}

TEST(a_burst_of_link_states_is_passed_on_in_one_update)
{
	mesh.protocol = PROTOCOL_LS;
	build_star(1);
	const uint64_t before = mesh.packets[PACKET_LS_CHANGES];

	for (unsigned i = 0; i < 20; i++) {
		uint8_t bytes[LS_HEADER_SIZE] = {0};
		const struct received_packet packet = {
			.header = {PACKET_LS, 0, sizeof(bytes), FIRST_DESTINATION + i, 0},
			.bytes = bytes};

		header_write(bytes, packet.header);
		assert_int_equal(router_receive_checked(mesh.nodes[HUB].router, &packet),
				 NOT_DROPPED);
	}
	router_finish_burst(mesh.nodes[HUB].router);
	assert_int_equal(mesh.packets[PACKET_LS_CHANGES] - before, 1);
	mesh_run(10);
	size_t count;

	free(router_link_states(mesh.nodes[HUB + 1].router, &count));
	assert_in_range(count, 20 + 2, 20 + 3);
}

int main(void)
{
#define MESH_TEST(name) cmocka_unit_test_teardown(name, mesh_free)
	const struct CMUnitTest tests[] = {
		MESH_TEST(a_large_table_crosses_each_link_once_however_slow_the_host_is),
		MESH_TEST(retries_back_off_while_nothing_is_acknowledged_and_then_recover),
		MESH_TEST(a_burst_of_link_states_is_passed_on_in_one_update),
		MESH_TEST(a_distance_stays_while_a_neighbour_has_not_acknowledged_the_retraction),
		MESH_TEST(lost_updates_start_no_endless_pings_on_a_link_without_delay),
		MESH_TEST(a_drained_neighbour_does_not_make_a_router_the_only_path),
		MESH_TEST(a_drain_that_is_not_acknowledged_ends_and_shows_by_whom),
		MESH_TEST(the_routes_show_whether_a_drained_router_is_the_only_path),
		MESH_TEST(no_requested_seqno_leaves_a_black_hole_and_one_request_adds_at_most_one),
		MESH_TEST(no_offered_seqno_leaves_a_black_hole),
		MESH_TEST(a_distance_expires_if_the_request_for_a_newer_seqno_is_never_met),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
