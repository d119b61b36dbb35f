/*
 * Frames and fragments, through the forwarding loop and gsrd's own way in to the routing core and
 * the observers. The first byte picks the settings. Each record after it is a port, a pause, a
 * length and that many bytes from the EtherType on.
 */
#include "common/clock.h"
#include "control/daemon/config/load.h"
#include "control/daemon/observe/observers.h"
#include "control/daemon/router/daemon.h"
#include "control/daemon/router/host.h"
#include "control/daemon/router/publication.h"
#include "dataplane/manage/state.h"
#include "tests/fuzz/fuzz.h"

enum { PORTS = 3, BUFFERS = 512, BOOT_MS = 1000 };

static struct config config;
static struct daemon gsrd;
static struct pool pool;
static struct fib *fib;

static void set_up_once(void)
{
	static char *argv[] = {"gsrd",
			       "--id=1",
			       "--port=dpdk:net_null0,no-rx=1",
			       "--port=dpdk:net_null1,no-rx=1",
			       "--port=dpdk:net_null2,no-rx=1",
			       "--shared=1",
			       "--port-cost=2:60000",
			       "--telemetry=no",
			       "--huge-pages=no",
			       NULL};
	struct error error;

	if (fib)
		return;
	log_set_level(LEVEL_ERROR);
	REQUIRE(config_load(&config, argv, &error) &&
		daemon_start(&gsrd, &config, event_base_new(), &error));
	observers_start(&gsrd);
	REQUIRE(pool_create(&pool, (struct pool_plan){BUFFERS, 2048, ANY_NODE, true}, &error));
	fib = fib_create(1, 3);
	fib->adjacency_of[1] = ADJACENCY_LOCAL;
	fib->adjacency_of[2] = fib_add_adjacency(fib, 1, (struct mac_pair){0}, 100);
}

/* The daemon's clock counts from its start, so moving that moves the clock. */
static void boot(uint8_t choice)
{
	const struct profile *profile = &profiles[choice % 4];

	config.protocol = profile->dv_only ? PROTOCOL_DV : choice / 4 % 2;
	config.settings = profile->settings;
	config.log_level = choice & 8 ? LEVEL_DEBUG : LEVEL_ERROR;
	gsrd.started_at_ms = clock_ms(CLOCK_MONOTONIC);
	host_restart_routing(&gsrd);
	gsrd.started_at_ms -= BOOT_MS;
}

/* After a pause every alarm runs once, as after a stall. */
static void wait_ms(uint32_t ms)
{
	gsrd.started_at_ms -= ms;
	for (int alarm = 0; ms > 0 && alarm < ALARM_COUNT; alarm++)
		router_alarm(gsrd.router, alarm);
}

static void take_control_frame(uint16_t port, const struct rte_mbuf *frame)
{
	/* A copy of the exact size, so that ASan sees its end. */
	uint8_t *exact =
		memcpy(must_calloc(frame->data_len, 1), frame_bytes(frame), frame->data_len);

	control_take_frame(gsrd.dataplane, port, exact, frame->data_len, host_receive_packet,
			   &gsrd);
	router_finish_burst(gsrd.router);
	free(exact);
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
	const struct neighbor *neighbors = router_neighbors(gsrd.router, &count);
	const size_t index = router_neighbor_index(gsrd.router, hop);

	return index < count && neighbors[index].id == hop.next_hop &&
	       neighbors[index].port == hop.port;
}

static bool leads_to_neighbors(const struct route *route)
{
	const struct paths paths = router_paths(gsrd.router, route);
	bool does = paths.count > 0 && (!paths.has_alternate || is_neighbor(paths.alternate));

	for (unsigned i = 0; i < paths.count; i++)
		does &= is_neighbor(paths.hops[i]);
	return does;
}

static void check_routes(void)
{
	size_t count;
	struct route *routes = router_routes(gsrd.router, &count);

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
			router_port_event(gsrd.router, data[at] % PORTS,
					  data[at] / PORTS % (PORT_SENDS_HEAVILY + 1));
		take_frame(data[at] % PORTS, data + at + 3, data[at + 2]);
		check_routes();
	}
	publication_publish(&gsrd);
	reassembly_expire(&gsrd.dataplane->reassembly, UINT64_MAX);
	REQUIRE(rte_mempool_avail_count(pool.mempool) == BUFFERS);
	return 0;
}
