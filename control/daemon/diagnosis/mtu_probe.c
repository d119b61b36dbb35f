#include "control/daemon/diagnosis/mtu_probe.h"

enum {
	/* After the timestamp. A PONG echoes it. */
	SHORT_MARK = 0x4d545573, /* "MTUs" */
	LONG_MARK = 0x4d54556c,	 /* "MTUl" */
	PROBE_SIZE = PING_SIZE + 4,
	CONVINCING_ANSWERS = 16, /* so chance misleads once in 65,536 series */
	MOST_UNANSWERED = 10,	 /* some routers echo only the timestamp */
	MOST_PAIRS = 100,
};

static void end_series(struct mtu_probe *probe, uint64_t now)
{
	*probe = (struct mtu_probe){.ended_at = now, .has_run = true};
}

bool mtu_probe_continue(struct stations *stations, struct dataplane *dataplane,
			const struct neighbor *neighbor, uint64_t now)
{
	static uint8_t packet[MAX_PACKET_SIZE]; /* the rest stays zero, as padding */
	struct mtu_probe *probe =
		&stations_find(stations, neighbor->port, neighbor->id, now)->probe;
	const unsigned in_flight = neighbor->round_trip / PROBE_INTERVAL_MS;

	if (probe->pairs_sent >= MOST_PAIRS ||
	    (probe->pairs_sent >= MOST_UNANSWERED + in_flight && probe->short_answers == 0))
		end_series(probe, now);
	if (!probe->is_under_way)
		return false;
	header_write(packet, (struct header){.type = PACKET_PING,
					     .size = PROBE_SIZE,
					     .source = stations->config->id});
	put32(packet + HEADER_SIZE, (uint32_t)now);
	put32(packet + PING_SIZE, LONG_MARK);
	if (!dataplane_send_probe(dataplane, neighbor->port, neighbor->mac, packet,
				  dataplane_link(dataplane, neighbor->port).mtu))
		return true;
	put32(packet + PING_SIZE, SHORT_MARK);
	dataplane_send_probe(dataplane, neighbor->port, neighbor->mac, packet, PROBE_SIZE);
	probe->pairs_sent++;
	return true;
}

bool mtu_probe_take_answer(struct stations *stations, const struct dataplane *dataplane,
			   uint16_t port, const struct header *header, const uint8_t *packet,
			   uint64_t now)
{
	const uint32_t mark = header->type == PACKET_PONG && header->size == PROBE_SIZE
				      ? get32(packet + PING_SIZE)
				      : 0;

	if (mark != SHORT_MARK && mark != LONG_MARK)
		return false;
	struct mtu_probe *probe = &stations_find(stations, port, header->source, now)->probe;

	if (!probe->is_under_way ||
	    (mark == SHORT_MARK && ++probe->short_answers < CONVINCING_ANSWERS))
		return true;
	end_series(probe, now);
	if (mark == SHORT_MARK)
		problem_report(stations->problems, PROBLEM_mtu_mismatch, port,
			       "MTU mismatch: short frames reach router %u, but those of our MTU, "
			       "%u, do not, so large updates and DATA are lost; give both ends, "
			       "and all between them, the same MTU",
			       header->source, dataplane_link(dataplane, port).mtu);
	return true;
}
