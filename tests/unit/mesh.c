#include "tests/unit/mesh.h"

#include "tests/unit/bench.h"

struct flight {
	uint64_t at;
	struct mesh_end *to;
	uint8_t *bytes;
	size_t size;
};

struct mesh mesh;
static struct flight *flights;
static size_t flight_count;

static uint64_t host_now(void *context)
{
	return mesh.now;
}

static void host_set_alarm(void *context, enum router_alarm alarm, uint32_t delay_ms)
{
	((struct mesh_node *)context)->alarm_at[alarm] = mesh.now + delay_ms;
}

static void host_send(void *context, uint16_t port, struct mac to, const uint8_t *packet,
		      size_t size)
{
	const struct mesh_end *end = ((struct mesh_node *)context)->ends[port];

	mesh.packets[packet[0]]++;
	for (int copies = 1 + (random_below(100) < mesh.doubled_percent); copies > 0; copies--) {
		if (random_below(100) < end->loss_percent)
			continue;
		uint8_t *bytes = memcpy(must_calloc(size, 1), packet, size);

		if (random_below(100) < mesh.damaged_percent)
			bytes[random_below(size)] ^= 1 << random_below(8);
		*ARRAY_APPEND(flights, flight_count) = (struct flight){
			mesh.now + 1 + random_below(mesh.longest_delay + 1), end->far, bytes, size};
	}
}

static void host_routes_changed(void *context)
{
}

void mesh_configure(unsigned id, const char *settings)
{
	struct mesh_node *node = &mesh.nodes[id];
	char text[256];

	snprintf(text, sizeof(text), "profile=fast %s", settings);
	node->settings = settings_from(mesh.protocol, text);
	mesh.node_count = LARGER(mesh.node_count, id + 1);
	if (node->router)
		router_configure(node->router, &node->settings);
}

void mesh_link(unsigned one, unsigned other, uint16_t cost)
{
	struct mesh_end *ends = &mesh.ends[mesh.end_count];

	mesh.end_count += 2;
	for (int side = 0; side < 2; side++) {
		struct mesh_node *node = &mesh.nodes[side ? other : one];

		ends[side] = (struct mesh_end){
			.node = node, .far = &ends[!side], .port = node->port_count++};
		node->ends[ends[side].port] = &ends[side];
		node->plans[ends[side].port].cost = cost;
	}
}

void mesh_stop(unsigned id)
{
	router_free(mesh.nodes[id].router);
	mesh.nodes[id].router = NULL;
	memset(mesh.nodes[id].alarm_at, 0, sizeof(mesh.nodes[id].alarm_at));
}

void mesh_boot(unsigned id)
{
	static const struct router_host host = {host_now, host_set_alarm, host_send,
						host_routes_changed, NULL};
	struct mesh_node *node = &mesh.nodes[id];

	mesh_stop(id);
	for (uint16_t port = 0; node->booted_at && port < node->port_count; port++)
		node->ends[port]->far->knows_far_life = false;
	for (uint16_t port = 0; !node->booted_at && port < node->port_count; port++)
		node->ends[port]->far->knows_far_life = true;
	node->booted_at = ++mesh.now;
	node->router = router_init(&(struct router_config){.id = id,
							   .port_count = node->port_count,
							   .protocol = mesh.protocol,
							   .settings = node->settings,
							   .ports = node->plans,
							   .first_sequence = 1,
							   .seed = mesh.now << 8 | id},
				   &host, node);
}

static void land(struct flight flight)
{
	struct mesh_end *to = flight.to;
	const bool shows_life = flight.bytes[0] == PACKET_PONG && flight.size >= PING_SIZE &&
				get32(flight.bytes + HEADER_SIZE) >= to->far->node->booted_at;

	if (to->node->router && router_receive(to->node->router, to->port, BROADCAST_MAC,
					       flight.bytes, flight.size) == NOT_DROPPED)
		to->knows_far_life |= shows_life;
	free(flight.bytes);
}

/* Returns false if nothing is due. */
static bool run_one_event(void)
{
	for (size_t i = 0; i < flight_count; i++) {
		const struct flight flight = flights[i];

		if (flight.at > mesh.now)
			continue;
		memmove(&flights[i], &flights[i + 1], (--flight_count - i) * sizeof(flight));
		land(flight);
		return true;
	}
	for (struct mesh_node *node = mesh.nodes; node < mesh.nodes + mesh.node_count; node++) {
		for (int alarm = 0; alarm < ALARM_COUNT; alarm++) {
			if (!node->alarm_at[alarm] || node->alarm_at[alarm] > mesh.now)
				continue;
			node->alarm_at[alarm] = 0;
			router_alarm(node->router, alarm);
			return true;
		}
	}
	return false;
}

void mesh_run(uint64_t ms)
{
	for (const uint64_t end = mesh.now + ms; mesh.now < end; mesh.now++) {
		while (run_one_event())
			if (mesh.check)
				mesh.check();
	}
}

int mesh_free(void **state)
{
	for (unsigned id = 0; id < mesh.node_count; id++)
		mesh_stop(id);
	while (flight_count > 0)
		free(flights[--flight_count].bytes);
	free(flights);
	flights = NULL;
	mesh = (struct mesh){0};
	return 0;
}
