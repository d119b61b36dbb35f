#include "tests/unit/mesh.h"

#include "tests/unit/bench.h"

enum { MAX_FLIGHTS_WHILE_DAMAGED = 1024 };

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

static void note_session_update(struct mesh_end *end, const uint8_t *packet)
{
	enum { SESSIONS_AT = 8, SERIAL_AT = 16, FROM_AT = 20, TO_AT = 28, CHANGE_SIZE = 12 };

	mesh.resent_updates += get64(packet + SESSIONS_AT) == end->session &&
			       get64(packet + FROM_AT) < end->sent_version;
	end->session = get64(packet + SESSIONS_AT);
	end->sent_version = get64(packet + TO_AT);
	end->serial = get32(packet + SERIAL_AT);
	for (size_t at = CHANGES_HEADER_SIZE;
	     packet[0] == PACKET_DV_CHANGES && at < get16(packet + SIZE_OFFSET); at += CHANGE_SIZE)
		if (get16(packet + at) == 0)
			end->seqno_of_0 = get32(packet + at + ENTRY_SIZE);
}

static bool host_send(void *context, uint16_t port, struct mac to, const uint8_t *packet,
		      size_t size)
{
	struct mesh_node *node = context;
	struct mesh_end *end = node->ends[port];
	const bool is_update = packet_is_update(packet[0]);

	if (is_update && random_below(100) < mesh.refused_percent) {
		node->retry_at = mesh.now + 1;
		return false;
	}
	mesh.packets[packet[0]]++;
	mesh.update_bytes += is_update ? size : 0;
	if (is_update && packet_is_extension(packet[0]))
		note_session_update(end, packet);
	for (int copies = 1 + (random_below(100) < mesh.doubled_percent); copies > 0; copies--) {
		if (random_below(100) < end->loss_percent || (is_update && end->loses_updates))
			continue;
		/*
		 * A damaged LS update can pass for a new one and start another flood, so floods
		 * multiply while the damage lasts. Real links then overflow, and these do too.
		 */
		if (mesh.damaged_percent && flight_count >= MAX_FLIGHTS_WHILE_DAMAGED)
			continue;
		uint8_t *bytes = memcpy(must_calloc(size, 1), packet, size);

		if (random_below(100) < mesh.damaged_percent)
			bytes[random_below(size)] ^= 1 << random_below(8);
		*ARRAY_APPEND(flights, flight_count) = (struct flight){
			mesh.now + !mesh.is_instant + random_below(mesh.longest_delay + 1),
			end->far, bytes, size};
	}
	return true;
}

static void host_routes_changed(void *context)
{
	struct mesh_node *node = context;

	if (!node->install_at)
		node->install_at = mesh.now + random_below(mesh.longest_install_ms + 1);
}

static void install_table(struct mesh_node *node)
{
	for (unsigned destination = 0; destination < MOST_NODES; destination++) {
		unsigned *ports = &node->installed_ports[destination];
		struct route route;

		*ports = 0;
		if (!router_lookup(node->router, destination, &route))
			continue;
		const struct paths paths = router_paths(node->router, &route);

		for (unsigned i = 0; i < paths.count; i++)
			*ports |= 1U << paths.hops[i].port;
		*ports |= (unsigned)paths.has_alternate << paths.alternate.port;
	}
	for (uint16_t port = 0; port < node->port_count; port++)
		node->ends[port]->table_knows_far_life = node->ends[port]->knows_far_life;
	router_table_installed(node->router);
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
	mesh.nodes[id].install_at = mesh.nodes[id].retry_at = 0;
	memset(mesh.nodes[id].installed_ports, 0, sizeof(mesh.nodes[id].installed_ports));
	memset(mesh.nodes[id].alarm_at, 0, sizeof(mesh.nodes[id].alarm_at));
}

void mesh_boot(unsigned id)
{
	static const struct router_host host = {.now = host_now,
						.set_alarm = host_set_alarm,
						.send = host_send,
						.routes_changed = host_routes_changed};
	struct mesh_node *node = &mesh.nodes[id];

	mesh_stop(id);
	for (uint16_t port = 0; node->booted_at && port < node->port_count; port++)
		node->ends[port]->far->knows_far_life =
			node->ends[port]->far->table_knows_far_life = false;
	for (uint16_t port = 0; !node->booted_at && port < node->port_count; port++)
		node->ends[port]->far->knows_far_life = true;
	node->booted_at = ++mesh.now;
	node->router = router_init(&(struct router_config){.id = id,
							   .port_count = node->port_count,
							   .protocol = mesh.protocol,
							   .settings = node->settings,
							   .ports = node->plans,
							   .host_installs_tables = true,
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

void mesh_inject(struct mesh_end *to, const uint8_t *packet)
{
	const size_t size = get16(packet + SIZE_OFFSET);

	land((struct flight){mesh.now, to, memcpy(must_calloc(size, 1), packet, size), size});
}

/* Clears the time if it has come. */
static bool is_due(uint64_t *at)
{
	if (!*at || *at > mesh.now)
		return false;
	*at = 0;
	return true;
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
		if (is_due(&node->install_at)) {
			install_table(node);
			return true;
		}
		if (is_due(&node->retry_at)) {
			router_send_queued(node->router);
			return true;
		}
		for (int alarm = 0; alarm < ALARM_COUNT; alarm++) {
			if (is_due(&node->alarm_at[alarm])) {
				router_alarm(node->router, alarm);
				return true;
			}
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
