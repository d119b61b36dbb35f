#include "dataplane/tools/ideal_nic/neighbors.h"

#include "common/wire/ethernet.h"
#include "common/wire/packet.h"

enum { FIRST_NEIGHBOR = 2, ENTRIES_PER_FRAME = 250 };

static const struct traffic *plan_of_traffic;
static struct stand_in {
	struct rte_eth_fp_ops real;
	void *queue;
	struct rte_mempool *pool;
	bool has_answered, is_in_use;
	uint16_t probes;
	unsigned offered; /* destinations */
} ports[RTE_MAX_ETHPORTS];

/* First a PONG, then the updates, and then DATA for the last destination, to see when all paths are
 * in use. */
static size_t write_next(struct stand_in *port, uint8_t *packet)
{
	const unsigned all = plan_of_traffic->plan.port_count * plan_of_traffic->plan.spread;
	const unsigned count = SMALLER(all - port->offered, ENTRIES_PER_FRAME);
	const enum packet_type type = !port->has_answered ? PACKET_PONG
				      : count		  ? PACKET_DV
							  : PACKET_DATA;
	const size_t size = type == PACKET_DV ? HEADER_SIZE + count * ENTRY_SIZE : PING_SIZE;

	packet[0] = type;
	put16(packet + SIZE_OFFSET, size);
	put16(packet + SOURCE_OFFSET,
	      type == PACKET_DATA ? port->probes++ : FIRST_NEIGHBOR + (port - ports));
	put16(packet + DESTINATION_OFFSET, FIRST_ID + all - 1);
	for (unsigned i = 0; type == PACKET_DV && i < count; i++)
		entry_write(packet + HEADER_SIZE, i, (struct entry){FIRST_ID + port->offered++, 1});
	port->has_answered = true;
	return size;
}

static uint16_t receive(void *queue, struct rte_mbuf **frames, uint16_t wanted)
{
	struct stand_in *port = queue;

	if (wanted == 0 || !(frames[0] = rte_pktmbuf_alloc(port->pool)))
		return 0;
	uint8_t *bytes = rte_pktmbuf_mtod(frames[0], uint8_t *);

	memcpy(bytes, plan_of_traffic->frame, sizeof(plan_of_traffic->frame));
	const size_t size = write_next(port, bytes + ETHERNET_HEADER_SIZE);

	frames[0]->pkt_len = frames[0]->data_len = frame_size_for(size);
	return 1;
}

static uint16_t transmit(void *queue, struct rte_mbuf **frames, uint16_t count)
{
	bool forwards = false;

	for (unsigned i = 0; i < count; i++)
		forwards |= traffic_owns(plan_of_traffic, rte_pktmbuf_mtod(frames[i], uint8_t *));
	rte_pktmbuf_free_bulk(frames, count);
	((struct stand_in *)queue)->is_in_use |= forwards;
	for (unsigned i = 0; i < plan_of_traffic->plan.port_count; i++)
		if (!ports[i].is_in_use)
			return count;
	for (unsigned i = 0; i < plan_of_traffic->plan.port_count; i++)
		rte_eth_fp_ops[i] = ports[i].real;
	return count;
}

void neighbors_introduce(const struct traffic *traffic, uint16_t port, struct rte_mempool *pool)
{
	struct rte_eth_fp_ops *operations = &rte_eth_fp_ops[port];

	plan_of_traffic = traffic;
	ports[port] = (struct stand_in){.real = *operations, .queue = &ports[port], .pool = pool};
	operations->rxq.data = operations->txq.data = &ports[port].queue;
	operations->rx_pkt_burst = receive;
	operations->tx_pkt_burst = transmit;
}
