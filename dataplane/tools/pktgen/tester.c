#include "dataplane/tools/pktgen/tester.h"

#include "common/wire/fragment.h"
#include "dataplane/manage/port_set.h"
#include "dataplane/platform/eal.h"
#include "dataplane/platform/locality.h"
#include "dataplane/ports/burst.h"

enum { SPARE_BUFFERS = 2048 }; /* for each thread */

bool tester_open(struct tester *tester, const struct plan *plan, struct error *error)
{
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
		ports[i].queue_count = threads;
		ports[i].asks_for_all_queues = true;
		for (size_t queue = 0; queue < threads; queue++)
			ports[i].pools[queue] = tester->pool.mempool;
		if (!port_open(&ports[i], error))
			return false;
		port_attach(&ports[i]);
		tester->has_kernel_port |= !ports[i].is_pci && ports[i].driver != &memif_driver;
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
