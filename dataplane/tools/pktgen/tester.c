#include "dataplane/tools/pktgen/tester.h"

#include <unistd.h>

#include "common/wire/fragment.h"
#include "dataplane/manage/port_set.h"
#include "dataplane/platform/eal.h"
#include "dataplane/platform/locality.h"
#include "dataplane/ports/burst.h"
#include "dataplane/tools/pktgen/mix.h"

enum { SPARE_BUFFERS = 2048 }; /* for each thread */

/* Streams and sinks keep their queues, so a port that is opened again must get as many. */
static bool prepare(void *context, struct port *port, struct error *error)
{
	const struct tester *tester = context;

	if (port->has_opened) {
		port->min_queues = port->queue_count;
		return true;
	}
	port->queue_count = LARGER(tester->plan->devices.cpu_count, 1);
	port->asks_for_all_queues = true;
	port->needs_exact_refusals = true; /* A refused frame gives its sequence number back. */
	for (size_t queue = 0; queue < port->queue_count; queue++)
		port->pools[queue] = tester->pool.mempool;
	return true;
}

static void share(void *context, struct port *port, unsigned queues)
{
	const struct tester *tester = context;

	for (const unsigned seen = tester->quiescent_count;
	     queues == 0 && tester->quiescent_count == seen && !tester->is_closing;)
		usleep(1000);
}

bool tester_open(struct tester *tester, const struct plan *plan, struct error *error)
{
	static const struct port_owner owner = {.prepare = prepare, .share = share};
	struct port *ports = tester->ports;
	const size_t threads = LARGER(plan->devices.cpu_count, 1);
	unsigned buffers = SPARE_BUFFERS * threads;

	tester->plan = plan;
	tester->port_count = plan->devices.port_count;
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
		tester->lives[i] = (struct port_life){
			.port = &ports[i], .owner = &owner, .context = tester, .gives_up = true};
		if (!port_life_start(&tester->lives[i], error) ||
		    !port_life_await_open(&tester->lives[i], error))
			return false;
		tester->links[i] = port_life_report(&tester->lives[i]).link;
		tester->has_kernel_port |= !ports[i].is_pci && ports[i].driver != &memif_driver;
		port_check_numa_node(&ports[i], plan->cpu, "gsr-pktgen", "--cpu");
	}
	return true;
}

void tester_close(struct tester *tester)
{
	tester->is_closing = true;
	for (size_t i = 0; i < tester->port_count; i++) {
		service_thread_join(&tester->lives[i].thread);
		cycle_free(tester->cycles[i]);
	}
	pool_destroy(&tester->pool);
	if (tester->eal_started)
		eal_stop();
}

const struct cycle *tester_cycle(struct tester *tester, size_t port)
{
	struct cycle **cycle = &tester->cycles[tester->plan->goes_both_ways ? port : 0];

	return *cycle ? *cycle : (*cycle = mix_make_cycle(tester->plan, port));
}

uint64_t tester_port_speed(struct tester *tester, size_t port)
{
	struct port *device = &tester->ports[port];

	if (!device->driver->read_speed || !port_life_lock(&tester->lives[port]))
		return 0;
	const uint64_t megabits = device->driver->read_speed(device);

	port_life_unlock(&tester->lives[port]);
	return megabits * 1000000;
}

void tester_send(struct tester *tester, size_t port, struct mac to, const uint8_t *packet)
{
	struct port *out = &tester->ports[port];
	struct framer framer = {{to, tester->links[port].mac}, packet,
				get16(packet + SIZE_OFFSET),   tester->links[port].mtu,
				tester->announcements,	       0};

	for (size_t left = framer_frame_count(&framer); left > 0 && port_access(out) == PORT_UP;
	     left--) {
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
