#include "dataplane/tools/pktgen/sink.h"

#include "common/clock.h"
#include "dataplane/ports/burst.h"
#include "dataplane/tools/pktgen/neighbor.h"

/* Receiving outpaces sending, so that the sink is not where frames are lost. */
enum { FRAMES_A_POLL = 4 * IN_PLACE_BURST };

static bool is_stamped_data(struct frame_view frame)
{
	return frame.length >= STAMP_OFFSET + sizeof(struct stamp) &&
	       get32(frame.bytes + ETHERTYPE_OFFSET) >> 8 == (GSR_ETHERTYPE << 8 | PACKET_DATA);
}

static uint16_t destination_of(struct frame_view frame)
{
	return get16(frame.bytes + ETHERNET_HEADER_SIZE + DESTINATION_OFFSET);
}

static bool belongs_on(const struct plan *plan, size_t port, uint16_t destination)
{
	const uint8_t expected = plan->port_of[destination];

	return expected == port || expected == ANY_PORT || plan->destination_count == 0;
}

/* Takes the first frame, and those after it that were stamped with it. Returns how many. */
static unsigned take_run(struct tester *tester, size_t port, struct stamp first,
			 const struct frame_view *frames, unsigned count, uint64_t now_ns)
{
	uint16_t destinations[IN_PLACE_BURST];
	unsigned length = 1;

	destinations[0] = destination_of(frames[0]);
	if (!belongs_on(tester->plan, port, destinations[0])) {
		ledger_note(tester->ledger, &first, destinations[0], false, now_ns);
		return 1;
	}
	for (; length < count && is_stamped_data(frames[length]); length++) {
		struct stamp stamp;

		memcpy(&stamp, frames[length].bytes + STAMP_OFFSET, sizeof(stamp));
		destinations[length] = destination_of(frames[length]);
		if (memcmp(&stamp, &first, offsetof(struct stamp, sequence)) != 0 ||
		    stamp.sequence != first.sequence + length || stamp.sent_ns != first.sent_ns ||
		    !belongs_on(tester->plan, port, destinations[length]))
			break;
	}
	ledger_note_run(tester->ledger, first, destinations, length, now_ns);
	return length;
}

/* Returns how many frames it took for the present trial, from the first on. */
static unsigned take_data(struct tester *tester, size_t port, const struct frame_view *frames,
			  unsigned count, uint64_t now_ns)
{
	struct stamp stamp;

	memcpy(&stamp, frames->bytes + STAMP_OFFSET, sizeof(stamp));
	if (stamp.magic != STAMP_MAGIC || stamp.sender >= MAX_TEST_PORTS)
		return 0;
	if (stamp.trial == WARM_UP) {
		tester->far_ends[port].probe_returned |=
			belongs_on(tester->plan, port, destination_of(*frames));
		return 0;
	}
	if (tester->follows_any_trial)
		tester->trial = stamp.trial;
	tester->follows_any_trial = false;
	if (stamp.trial != tester->trial || !tester->ledger)
		return 0;
	return take_run(tester, port, stamp, frames, count, now_ns);
}

/* The far end could still rewrite a frame that is in place, so a PING is answered from a copy. */
static __rte_noinline void take_control(struct tester *tester, size_t port, struct frame_view frame)
{
	static uint8_t copy[ETHERNET_HEADER_SIZE + MAX_PACKET_SIZE];
	const size_t length = SMALLER(frame.length, sizeof(copy));

	neighbor_receive(tester, port, memcpy(copy, frame.bytes, length), length);
}

static unsigned take_frames(struct tester *tester, size_t port, const struct frame_view *frames,
			    unsigned count)
{
	const uint64_t now_ns = clock_ns(CLOCK_MONOTONIC);
	unsigned taken = 0;

	for (unsigned i = 0, run; i < count; i += LARGER(run, 1)) {
		run = 0;
		if (is_stamped_data(frames[i]))
			run = take_data(tester, port, frames + i, count - i, now_ns);
		else if (frames[i].length >= STAMP_OFFSET &&
			 get16(frames[i].bytes + ETHERTYPE_OFFSET) == GSR_ETHERTYPE)
			take_control(tester, port, frames[i]);
		taken += run;
	}
	tester->other_frames += count - taken;
	return taken;
}

/* What one poll of a port has brought. */
struct haul {
	unsigned frames, test_packets;
};

/* Returns whether more frames may wait. */
static bool receive_burst(struct tester *tester, size_t index, struct haul *haul)
{
	struct port *port = &tester->ports[index];
	const struct in_place_driver *in_place = port->driver->in_place;
	struct frame_view views[IN_PLACE_BURST];
	struct rte_mbuf *frames[BURST];
	unsigned count = in_place ? in_place->peek(port, views, IN_PLACE_BURST) : 0;

	if (count > 0) {
		haul->frames += count;
		haul->test_packets += take_frames(tester, index, views, count);
		in_place->consume(port, count);
		return count == IN_PLACE_BURST;
	}
	count = port_receive(port, 0, frames);
	for (unsigned i = 0; i < count; i++)
		views[i] = (struct frame_view){frame_bytes(frames[i]), frames[i]->data_len};
	if (count > 0)
		haul->test_packets += take_frames(tester, index, views, count);
	haul->frames += count;
	frames_free(frames, count);
	return port_is_ethdev(port) ? count > 0 : count == BURST;
}

unsigned sink_receive(struct tester *tester, size_t port)
{
	struct haul haul = {0};

	while (haul.frames < FRAMES_A_POLL && receive_burst(tester, port, &haul))
		;
	return haul.test_packets;
}
