#include "dataplane/tools/pktgen/upkeep.h"

#include <sched.h>

#include <rte_timer.h>

#include "common/clock.h"
#include "dataplane/ports/burst.h"
#include "dataplane/tools/pktgen/neighbor.h"

enum {
	REFRESH_MS = 200,
	WHILE_DOWN_MS = 5, /* instead, while a port is down */
	ANNOUNCE_MS = 1000,
	PACING_MS = 10,
	PROBE_MS = 20,
	STATISTICS_PATIENCE_MS = 5000,
};

unsigned upkeep_tend_links(struct tester *tester)
{
	unsigned next_ms = REFRESH_MS;

	if (!tester->has_helpers)
		tester->quiescent_count++;
	if (rte_lcore_id() == rte_get_main_lcore())
		rte_timer_manage(); /* Only the main lcore can run ENA's watchdog timer. */
	for (size_t i = 0; i < tester->port_count; i++) {
		const struct port_link link = port_life_report(&tester->lives[i]).link;

		/* A needless store would take the cache line from the other threads. */
		if (!port_link_equal(tester->links[i], link))
			tester->links[i] = link;
		if (link.up)
			continue;
		service_thread_wake(&tester->lives[i].thread);
		next_ms = WHILE_DOWN_MS;
	}
	return next_ms;
}

static void run_periodic_tasks(struct tester *tester, uint64_t now_ns)
{
	tester->next_refresh_ns = now_ns + upkeep_tend_links(tester) * NS_PER_MS;
	if (now_ns >= tester->next_announcement_ns) {
		tester->next_announcement_ns = now_ns + ANNOUNCE_MS * NS_PER_MS;
		neighbor_announce(tester);
	}
	if (neighbor_announce_destinations(tester, now_ns))
		tester->next_refresh_ns = now_ns + PACING_MS * NS_PER_MS;
}

void upkeep_run_due_tasks(struct tester *tester, uint64_t now_ns)
{
	if (likely(now_ns < tester->next_refresh_ns))
		return;
	rte_spinlock_lock(&tester->neighbor_lock);
	run_periodic_tasks(tester, now_ns);
	rte_spinlock_unlock(&tester->neighbor_lock);
}

static void poll_ports(struct sink *sink, uint64_t now_ns)
{
	upkeep_run_due_tasks(sink->tester, now_ns);
	sink_receive(sink);
}

static bool is_checked(struct port_life *life, unsigned check)
{
	const struct port_report report = port_life_report(life);

	return !report.link.up || (int)(report.checks_done - check) >= 0;
}

struct input_losses upkeep_count_losses(struct sink *sink)
{
	struct tester *tester = sink->tester;
	const uint64_t deadline = clock_ns(CLOCK_MONOTONIC) + STATISTICS_PATIENCE_MS * NS_PER_MS;
	struct input_losses sum = {0};

	for (size_t i = 0; i < tester->port_count; i++) {
		struct port_life *life = &tester->lives[i];

		/* A NIC can take a while to answer, and its queue must not overflow meanwhile. */
		if (port_is_ethdev(life->port))
			for (uint64_t check = port_life_ask_for_check(life), now;
			     !is_checked(life, check) &&
			     (now = clock_ns(CLOCK_MONOTONIC)) < deadline;
			     sched_yield())
				poll_ports(sink, now);
		const struct input_losses losses = port_life_losses(life);

		sum.missed += losses.missed;
		sum.bad_frames += losses.bad_frames;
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
		if (!tester->links[port].up)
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

bool upkeep_get_ready(struct tester *tester, struct error *error)
{
	const uint64_t deadline = clock_ns(CLOCK_MONOTONIC) + tester->plan->wait_ms * NS_PER_MS;
	struct sink sink = sink_of_every_queue(tester, NULL);

	for (uint64_t next_look = 0, now; !tester->interrupted; usleep(100)) {
		poll_ports(&sink, now = clock_ns(CLOCK_MONOTONIC));
		if (now < next_look)
			continue;
		next_look = now + PROBE_MS * NS_PER_MS;
		if (is_ready(tester, error))
			return true;
		if (now > deadline)
			return false;
	}
	return FAIL(error, "interrupted before the start");
}
