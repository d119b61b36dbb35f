#include "control/daemon/router/mtu_probe.h"

enum {
	PAIR_INTERVAL_MS = 100,
	MIN_REST_MS = 5000,	 /* between two rounds of tests on a port */
	SAFE_SIZE = 576,	 /* Nearly every link carries this much. */
	OVERLOAD_DROPS = 500,	 /* in a second; a full queue may favour short frames */
	CONVINCING_ANSWERS = 16, /* so chance misleads once in 65,536 tests */
	MAX_UNANSWERED = 10,	 /* Some routers echo only the timestamp. */
	MAX_PAIRS = 100,
};

static struct port_tests {
	bool has_new_neighbor, is_in_doubt, is_overloaded;
	uint64_t dropped;  /* at the last check */
	uint64_t ended_at; /* of the last round, or 0 */
	bool is_under_way;
	uint32_t id; /* The neighbour under test is the first with this id or a higher one. */
	unsigned pairs_sent, short_answers;
} ports[MAX_PORTS];
static struct event *timer;

static void move_on(struct port_tests *tests, uint32_t id)
{
	tests->id = id;
	tests->pairs_sent = tests->short_answers = 0;
}

static const struct neighbor *neighbor_under_test(const struct daemon *daemon, uint16_t port)
{
	size_t count;
	const struct neighbor *neighbors = router_neighbors(daemon->router, &count);

	for (size_t i = 0; ports[port].is_under_way && i < count; i++)
		if (neighbors[i].port == port && neighbors[i].id >= ports[port].id)
			return &neighbors[i];
	return NULL;
}

static void send_pair(struct daemon *daemon, uint16_t port)
{
	const struct neighbor *neighbor = neighbor_under_test(daemon, port);
	struct port_tests *tests = &ports[port];

	if (!neighbor) {
		tests->is_under_way = false;
		tests->ended_at = daemon_now(daemon);
		return;
	}
	const unsigned in_flight = neighbor->round_trip / PAIR_INTERVAL_MS;

	if (tests->id != neighbor->id)
		move_on(tests, neighbor->id);
	if (tests->pairs_sent >= (tests->short_answers ? MAX_PAIRS : MAX_UNANSWERED + in_flight))
		move_on(tests, neighbor->id + 1);
	else
		tests->pairs_sent += router_probe_mtu(daemon->router, neighbor,
						      dataplane_link(daemon->dataplane, port).mtu);
	start_timer_unless_pending(timer, PAIR_INTERVAL_MS);
}

static void send_pairs(evutil_socket_t fd, short what, void *context)
{
	for (size_t port = 0; port < MAX_PORTS; port++)
		if (ports[port].is_under_way && !ports[port].is_overloaded)
			send_pair(context, port);
}

void mtu_probes_take_answer(struct daemon *daemon, const struct received_packet *pong)
{
	const struct neighbor *neighbor = neighbor_under_test(daemon, pong->port);
	const bool is_short = packet_answered_probe(pong) == PROBE_SHORT;
	struct port_tests *tests = &ports[pong->port];

	if (!neighbor || neighbor->id != pong->header.source ||
	    (is_short && ++tests->short_answers < CONVINCING_ANSWERS))
		return;
	move_on(tests, neighbor->id + 1);
	if (is_short)
		events_raise(
			(struct daemon_event){.type = EVENT_MTU_MISMATCH, .neighbor = neighbor});
}

/*
 * With greet-neighbors, each neighbour's MTU is probed every update-interval. Otherwise it is
 * probed only when a mismatch is suspected.
 */
void mtu_probes_check(struct daemon *daemon)
{
	const struct routing_settings *settings = &daemon->config->settings;

	for (size_t port = 0; port < daemon->config->port_count; port++) {
		const struct port_status status = dataplane_port_status(daemon->dataplane, port);
		struct port_tests *tests = &ports[port];
		const uint64_t rested =
			tests->ended_at ? daemon_now(daemon) - tests->ended_at : UINT64_MAX;

		/* A veth refuses a frame that is too long for its far end. */
		tests->is_in_doubt |= status.dropped > tests->dropped && status.link.up;
		tests->is_overloaded = status.dropped - tests->dropped > OVERLOAD_DROPS;
		tests->dropped = status.dropped;
		const bool is_due = tests->is_in_doubt || (settings->greet_neighbors &&
							   rested >= settings->update_interval);

		if (!tests->is_under_way &&
		    (tests->has_new_neighbor || (is_due && rested >= MIN_REST_MS))) {
			tests->is_under_way = true;
			tests->has_new_neighbor = false;
			move_on(tests, 0);
		}
		tests->is_in_doubt &= !tests->is_under_way;
		if (tests->is_under_way)
			start_timer_unless_pending(timer, 0);
	}
}

void mtu_probes_note_neighbor(const struct daemon *daemon, uint16_t port)
{
	ports[port].has_new_neighbor = daemon->config->settings.greet_neighbors;
}

void mtu_probes_note_update(uint16_t port, size_t size)
{
	ports[port].is_in_doubt |= size > SAFE_SIZE;
}

void mtu_probes_start(struct daemon *daemon)
{
	timer = daemon_event_source(daemon, -1, send_pairs, daemon);
}
