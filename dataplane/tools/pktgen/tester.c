#include "dataplane/tools/pktgen/tester.h"

#include <sched.h>

#include "common/clock.h"
#include "common/wire/fragment.h"
#include "dataplane/manage/eal.h"
#include "dataplane/manage/port_set.h"
#include "dataplane/platform/locality.h"
#include "dataplane/ports/burst.h"
#include "dataplane/tools/pktgen/neighbor.h"

enum {
	SPARE_BUFFERS = 2048,
	REFRESH_MS = 200,
	HANDSHAKE_MS = 5, /* instead, while a memif port is down */
	ANNOUNCE_MS = 1000,
	PACING_MS = 10,
	PROBE_MS = 20,
	STATISTICS_PATIENCE_MS = 5000,
};

bool tester_open(struct tester *tester, const struct plan *plan, struct error *error)
{
	struct port *ports = tester->ports;
	const size_t threads = LARGER(plan->devices.cpu_count, 1);
	unsigned buffers = SPARE_BUFFERS * threads;

	tester->plan = plan;
	tester->port_count = plan->devices.port_count;
	tester->sink.tester = tester;
	/* For the threads that DPDK and the ports start. */
	keep_off_cpus(plan->devices.cpus, plan->devices.cpu_count);
	if (!ports_inspect(ports, &plan->devices, error))
		return false;
	for (size_t i = 0; i < tester->port_count; i++)
		buffers += port_buffers_held(&ports[i], threads);
	tester->eal_started = ports_start_eal(ports, &plan->devices, buffers, error);
	if (!tester->eal_started ||
	    !pool_create(&tester->pool,
			 (struct pool_plan){buffers, ports_frame_room(ports, tester->port_count),
					    ports_pool_node(ports, tester->port_count, plan->cpu),
					    false},
			 error))
		return false;
	for (size_t i = 0; i < tester->port_count; i++) {
		tester->far_ends[i].mac = plan->router_mac;
		ports[i].queue_count = threads;
		ports[i].asks_for_all_queues = true;
		for (size_t queue = 0; queue < threads; queue++)
			ports[i].pools[queue] = tester->pool.mempool;
		if (!port_open(&ports[i], error))
			return false;
		port_attach(&ports[i]);
		tester->has_kernel_port |= !ports[i].is_pci && ports[i].driver != &memif_driver;
		for (size_t queue = 0; queue < ports[i].queue_count; queue++)
			sink_add_queue(&tester->sink, i, queue);
		port_check_numa_node(&ports[i], plan->cpu, "gsr-pktgen", "--cpu");
	}
	return true;
}

void tester_close(struct tester *tester)
{
	for (size_t i = 0; i < tester->port_count; i++)
		port_close(&tester->ports[i]);
	pool_destroy(&tester->pool);
	if (tester->eal_started)
		eal_stop();
}

void tester_send(struct tester *tester, size_t port, struct mac to, const uint8_t *packet)
{
	struct port *out = &tester->ports[port];
	struct framer framer = {{to, out->link.mac},	     packet,
				get16(packet + SIZE_OFFSET), out->link.mtu,
				tester->announcements,	     0};

	for (size_t left = framer_frame_count(&framer); left > 0 && out->link.up; left--) {
		struct rte_mbuf *frame = rte_pktmbuf_alloc(tester->pool.mempool);

		if (!frame)
			return;
		frame_set_length(frame, framer_next(&framer, frame_bytes(frame)));
		rte_spinlock_lock(&tester->far_ends[port].first_queue_lock);
		if (port_transmit(out, 0, &frame, 1) == 0)
			rte_pktmbuf_free(frame);
		rte_spinlock_unlock(&tester->far_ends[port].first_queue_lock);
	}
}

unsigned tester_tend_links(struct tester *tester)
{
	unsigned next_ms = REFRESH_MS;

	for (struct port *port = tester->ports; port < tester->ports + tester->port_count; port++) {
		/* Reviving frees what another thread may be using. Asking the kernel dents a trial.
		 */
		if (port_access(port) == PORT_DETACHED && !tester->has_helpers)
			port_revive(port);
		else if (!port->link.up || !port->ifindex)
			port_refresh(port);
		if (!mac_equal(tester->own_macs[port - tester->ports], port->link.mac))
			tester->own_macs[port - tester->ports] = port->link.mac;
		if (!port->link.up && port->driver == &memif_driver)
			next_ms = HANDSHAKE_MS;
	}
	return next_ms;
}

static void do_chores(struct tester *tester, uint64_t now_ns)
{
	tester->next_refresh_ns = now_ns + tester_tend_links(tester) * NS_A_MS;
	if (now_ns >= tester->next_announcement_ns) {
		tester->next_announcement_ns = now_ns + ANNOUNCE_MS * NS_A_MS;
		neighbor_announce(tester);
	}
	if (neighbor_speak_for_destinations(tester, now_ns))
		tester->next_refresh_ns = now_ns + PACING_MS * NS_A_MS;
}

void tester_do_due_chores(struct tester *tester, uint64_t now_ns)
{
	if (likely(now_ns < tester->next_refresh_ns))
		return;
	rte_spinlock_lock(&tester->neighbor_lock);
	do_chores(tester, now_ns);
	rte_spinlock_unlock(&tester->neighbor_lock);
}

static void tester_poll(struct tester *tester, uint64_t now_ns)
{
	tester_do_due_chores(tester, now_ns);
	sink_receive(&tester->sink);
}

static bool is_counting(struct tester *tester)
{
	bool any = false;

	for (struct port *port = tester->ports; port < tester->ports + tester->port_count; port++)
		any |= port->driver->is_counting && port->driver->is_counting(port);
	return any;
}

struct input_losses tester_count_losses(struct tester *tester)
{
	const uint64_t deadline = clock_ns(CLOCK_MONOTONIC) + STATISTICS_PATIENCE_MS * NS_A_MS;
	struct input_losses sum = {0};

	for (size_t i = 0; i < tester->port_count; i++)
		port_count_missed(&tester->ports[i]);
	/* A NIC can take a while to answer, and its queue must not overflow meanwhile. */
	for (uint64_t now; is_counting(tester) && (now = clock_ns(CLOCK_MONOTONIC)) < deadline;
	     sched_yield())
		tester_poll(tester, now);
	for (size_t i = 0; i < tester->port_count; i++) {
		sum.missed += tester->ports[i].losses.missed;
		sum.bad_frames += tester->ports[i].losses.bad_frames;
	}
	return sum;
}

static void send_probe(struct tester *tester, uint16_t destination)
{
	const struct plan *plan = tester->plan;
	const size_t from =
		plan->goes_both_ways
			? plan->port_of[destination] == 0
			: (const bool *)memchr(plan->sends, true, MAX_TEST_PORTS) - plan->sends;
	const struct stamp stamp = {.magic = STAMP_MAGIC, .trial = WARM_UP};
	uint8_t packet[HEADER_SIZE + sizeof(stamp)];

	header_write(packet, (struct header){PACKET_DATA, 0, sizeof(packet),
					     tester->plan->id + from, destination});
	memcpy(packet + HEADER_SIZE, &stamp, sizeof(stamp));
	tester_send(tester, from, tester->far_ends[from].mac, packet);
}

/* Says what is still missing, or returns true. */
static bool is_ready(struct tester *tester, struct error *error)
{
	const struct plan *plan = tester->plan;
	bool ready = true;

	for (size_t port = 0; port < tester->port_count; port++)
		if (!tester->ports[port].link.up)
			return FAIL(error, "port %s has no link; bring it and its far end up",
				    plan->ports[port]);
	for (size_t port = 0;
	     plan->role != ROLE_SILENT && plan->offer.rate > 0 && port < tester->port_count;
	     port++) {
		const uint8_t *last = memrchr(plan->port_of, (int)port, ID_COUNT);

		if (!last || tester->far_ends[port].probe_returned)
			continue;
		send_probe(tester, last - plan->port_of);
		ready = FAIL(error,
			     "nothing for %td comes back on port %s; check the router's protocol "
			     "and ports, or raise --wait",
			     last - plan->port_of, plan->ports[port]);
	}
	return ready;
}

bool tester_get_ready(struct tester *tester, struct error *error)
{
	const uint64_t deadline = clock_ns(CLOCK_MONOTONIC) + tester->plan->wait_ms * NS_A_MS;

	for (uint64_t next_look = 0, now; !tester->interrupted; usleep(100)) {
		tester_poll(tester, now = clock_ns(CLOCK_MONOTONIC));
		if (now < next_look)
			continue;
		next_look = now + PROBE_MS * NS_A_MS;
		if (is_ready(tester, error))
			return true;
		if (now > deadline)
			return false;
	}
	return FAIL(error, "interrupted before the start");
}
