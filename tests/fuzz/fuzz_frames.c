/*
 * Frames and fragments, through the forwarding loop into the routing core. The first byte picks the
 * settings. Each record after it is a port, a pause, a length and that many bytes from the
 * EtherType on.
 */
#include "common/wire/reassembly.h"
#include "control/routing/router.h"
#include "control/routing/settings.h"
#include "dataplane/forward/forward.h"
#include "dataplane/manage/pool.h"
#include "dataplane/platform/eal.h"
#include "dataplane/platform/locality.h"
#include "tests/fuzz/fuzz.h"

enum { PORTS = 3, BUFFERS = 512, BOOT_MS = 1000 };

static struct pool pool;
static struct fib *fib;
static struct router *router;
static struct reassembly reassembly;
static uint64_t now, alarm_at[ALARM_COUNT];

static uint64_t host_now(void *context)
{
	return now;
}

static void host_set_alarm(void *context, enum router_alarm alarm, uint32_t delay_ms)
{
	REQUIRE(alarm_at[alarm] == 0);
	alarm_at[alarm] = now + delay_ms;
}

static void host_send(void *context, uint16_t port, struct mac to, const uint8_t *packet,
		      size_t size)
{
	REQUIRE(port < PORTS && size >= HEADER_SIZE && get16(packet + SIZE_OFFSET) == size);
}

static void host_routes_changed(void *context)
{
}

static void set_up_once(void)
{
	struct error error;

	if (fib)
		return;
	REQUIRE(eal_start(&(struct eal_needs){0}, &error));
	REQUIRE(pool_create(&pool, (struct pool_plan){BUFFERS, 2048, ANY_NODE, true}, &error));
	fib = fib_create(1, 3);
	fib->adjacency_of[1] = ADJACENCY_LOCAL;
	fib->adjacency_of[2] = fib_add_adjacency(fib, 1, (struct mac_pair){0}, 100);
}

static void boot(uint8_t choice)
{
	static const struct router_host host = {.now = host_now,
						.set_alarm = host_set_alarm,
						.send = host_send,
						.routes_changed = host_routes_changed};
	static const struct port_plan plans[PORTS] = {[1].shared = true, [2].cost = 60000};
	const struct profile *profile = &profiles[choice % 4];

	now = 0;
	memset(alarm_at, 0, sizeof(alarm_at));
	router = router_init(
		&(struct router_config){.id = 1,
					.port_count = PORTS,
					.ports = plans,
					.protocol = profile->dv_only ? PROTOCOL_DV : choice / 4 % 2,
					.settings = profile->settings},
		&host, NULL);
	now = BOOT_MS;
}

/* Alarms that are overdue run once each, as after a stall. */
static void wait_ms(uint32_t ms)
{
	now += ms;
	for (int alarm = 0; alarm < ALARM_COUNT; alarm++) {
		if (alarm_at[alarm] && alarm_at[alarm] <= now) {
			alarm_at[alarm] = 0;
			router_alarm(router, alarm);
		}
	}
}

static void take_control_frame(uint16_t port, struct rte_mbuf *frame)
{
	uint8_t *payload = frame_bytes(frame) + ETHERNET_HEADER_SIZE;
	size_t size = frame->data_len - ETHERNET_HEADER_SIZE;
	struct partial_packet *whole;
	struct fragment fragment;

	if (get16(frame_bytes(frame) + ETHERTYPE_OFFSET) == GSR_ETHERTYPE) {
		uint8_t *exact =
			memcpy(must_calloc(size, 1), payload, size); /* so that ASan sees its end */

		router_receive(router, port, BROADCAST_MAC, exact, size);
		free(exact);
		return;
	}
	REQUIRE(fragment_read(payload, size, &fragment) == NOT_DROPPED);
	if ((whole = reassembly_add(&reassembly, port, BROADCAST_MAC, &fragment, now))) {
		router_receive(router, port, BROADCAST_MAC, whole->bytes, whole->size);
		reassembly_release(whole);
	}
}

static void take_frame(uint16_t port, const uint8_t *bytes, size_t size)
{
	static struct thread_counters counters;
	static struct batch by_port[PORTS];
	struct batcher batcher = {.vector = VECTOR_NONE, .by_port = by_port, .counters = &counters};
	struct rte_mbuf *frame = must_have(rte_pktmbuf_alloc(pool.mempool));

	memcpy(frame_bytes(frame) + ETHERTYPE_OFFSET, bytes, size);
	frame_set_length(frame, ETHERTYPE_OFFSET + size);
	forward_burst(&batcher, fib, &(struct burst){1, {frame}}, NULL);
	if (batcher.to_control.count > 0)
		take_control_frame(port, frame);
	if (batcher.to_control.count + batcher.for_us.count + batcher.active_count > 0)
		rte_pktmbuf_free(frame);
}

static bool is_neighbor(struct hop hop)
{
	size_t count;
	const struct neighbor *neighbors = router_neighbors(router, &count);
	const size_t index = router_neighbor_index(router, hop);

	return index < count && neighbors[index].id == hop.next_hop &&
	       neighbors[index].port == hop.port;
}

static bool leads_to_neighbors(const struct route *route)
{
	const struct paths paths = router_paths(router, route);
	bool does = paths.count > 0 && (!paths.has_alternate || is_neighbor(paths.alternate));

	for (unsigned i = 0; i < paths.count; i++)
		does &= is_neighbor(paths.hops[i]);
	return does;
}

static void check_routes(void)
{
	size_t count;
	struct route *routes = router_routes(router, &count);

	for (size_t i = 0; i < count; i++)
		REQUIRE(leads_to_neighbors(&routes[i]) && routes[i].destination != 1 &&
			routes[i].cost > 0 && routes[i].cost < INFINITE_COST);
	free(routes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	set_up_once();
	if (size == 0)
		return 0;
	boot(data[0]);
	for (size_t at = 1; at + 3 <= size && at + 3 + data[at + 2] <= size;
	     at += 3 + data[at + 2]) {
		wait_ms(data[at + 1] * data[at + 1]);
		if (data[at + 2] == 0)
			router_port_event(router, data[at] % PORTS,
					  data[at] / PORTS % (PORT_SENDS_HEAVILY + 1));
		take_frame(data[at] % PORTS, data + at + 3, data[at + 2]);
		check_routes();
	}
	reassembly_expire(&reassembly, UINT64_MAX);
	router_free(router);
	REQUIRE(rte_mempool_avail_count(pool.mempool) == BUFFERS);
	return 0;
}
