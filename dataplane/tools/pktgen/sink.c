#include "dataplane/tools/pktgen/sink.h"

#include "common/clock.h"
#include "dataplane/ports/burst.h"
#include "dataplane/tools/pktgen/neighbor.h"

/* Receiving outpaces sending, so that the sink is not where frames are lost. */
enum { FRAMES_PER_POLL = 4 * IN_PLACE_BURST };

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

/* A source or destination that is not in the plan counts as the plan's first one. */
static uint32_t flow_of(const struct plan *plan, struct frame_view frame)
{
	if (likely(plan->source_count == 0))
		return destination_of(frame);
	const uint16_t source = get16(frame.bytes + ETHERNET_HEADER_SIZE + SOURCE_OFFSET);

	return plan->source_rank_of[source] * plan->destination_count +
	       plan->rank_of[destination_of(frame)];
}

static struct arrived_packet packet_of(const struct plan *plan, struct frame_view frame)
{
	return (struct arrived_packet){flow_of(plan, frame), frame.length + CHECKSUM_SIZE};
}

static uint64_t load64(const uint8_t *bytes)
{
	uint64_t value;

	memcpy(&value, bytes, sizeof(value));
	return value;
}

/* Adds the frames after the first to `packets` while they are of its run. Returns their count. */
static __rte_always_inline unsigned extend_run(const struct plan *plan, size_t port,
					       struct stamp first, const struct frame_view *frames,
					       unsigned count, struct arrived_packet *packets,
					       bool has_sources)
{
	const uint64_t head = load64((const uint8_t *)&first);
	size_t length = 1;

	for (; length < count; length++) {
		const struct frame_view frame = frames[length];
		const uint8_t *stamp = frame.bytes + STAMP_OFFSET;

		if (unlikely(!is_stamped_data(frame)))
			break;
		const uint64_t differences =
			(load64(stamp) ^ head) |
			(load64(stamp + offsetof(struct stamp, sequence)) ^
			 (first.sequence + length)) |
			(load64(stamp + offsetof(struct stamp, sent_ns)) ^ first.sent_ns);
		const uint16_t destination = destination_of(frame);

		if (unlikely(differences) || (unlikely(plan->port_of[destination] != port) &&
					      !belongs_on(plan, port, destination)))
			break;
		packets[length] =
			(struct arrived_packet){has_sources ? flow_of(plan, frame) : destination,
						frame.length + CHECKSUM_SIZE};
	}
	return length;
}

/* Takes the first frame, and those after it that were stamped with it. Returns how many. */
static unsigned take_run(struct sink *sink, size_t port, struct stamp first,
			 const struct frame_view *frames, unsigned count, uint64_t now_ns)
{
	const struct plan *plan = sink->tester->plan;
	const struct arrival arrival = {now_ns, port};
	struct arrived_packet packets[IN_PLACE_BURST];

	packets[0] = packet_of(plan, frames[0]);
	if (!belongs_on(plan, port, destination_of(frames[0]))) {
		tracker_note(sink->tracker, &first, packets[0], false, arrival);
		return 1;
	}
	/* Each branch gets a loop of its own, so the usual one does not test for sources. */
	const unsigned length =
		likely(plan->source_count == 0)
			? extend_run(plan, port, first, frames, count, packets, false)
			: extend_run(plan, port, first, frames, count, packets, true);

	tracker_note_run(sink->tracker, first, packets, length, arrival);
	return length;
}

/* Returns how many frames it took for the present trial, from the first on. */
static unsigned take_data(struct sink *sink, size_t port, const struct frame_view *frames,
			  unsigned count, uint64_t now_ns)
{
	struct tester *tester = sink->tester;
	struct stamp stamp;

	memcpy(&stamp, frames->bytes + STAMP_OFFSET, sizeof(stamp));
	if (stamp.magic != STAMP_MAGIC || stamp.sender >= MAX_TEST_PORTS * MAX_TEST_CPUS)
		return 0;
	if (stamp.trial == WARM_UP) {
		tester->far_ends[port].probe_returned |=
			belongs_on(tester->plan, port, destination_of(*frames));
		return 0;
	}
	if (tester->follows_any_trial) {
		tester->trial = stamp.trial;
		tester->follows_any_trial = false;
	}
	if (stamp.trial != tester->trial || !sink->tracker)
		return 0;
	return take_run(sink, port, stamp, frames, count, now_ns);
}

/* The far end could still rewrite a frame that is in place, so a PING is answered from a copy. */
static __rte_noinline void take_control(struct tester *tester, size_t port, struct frame_view frame)
{
	static uint8_t copy[ETHERNET_HEADER_SIZE + MAX_PACKET_SIZE];
	const size_t length = SMALLER(frame.length, sizeof(copy));

	rte_spinlock_lock(&tester->neighbor_lock);
	neighbor_receive(tester, port, memcpy(copy, frame.bytes, length), length);
	rte_spinlock_unlock(&tester->neighbor_lock);
}

static unsigned take_frames(struct sink *sink, size_t port, const struct frame_view *frames,
			    unsigned count)
{
	const uint64_t now_ns = clock_ns(CLOCK_MONOTONIC);
	unsigned taken = 0;

	for (unsigned i = 0, run; i < count; i += LARGER(run, 1)) {
		run = 0;
		if (is_stamped_data(frames[i]))
			run = take_data(sink, port, frames + i, count - i, now_ns);
		else if (frames[i].length >= STAMP_OFFSET &&
			 get16(frames[i].bytes + ETHERTYPE_OFFSET) == GSR_ETHERTYPE)
			take_control(sink->tester, port, frames[i]);
		taken += run;
	}
	if (sink->tracker)
		tracker_unlock(sink->tracker);
	sink->other_frames += count - taken;
	return taken;
}

/* What one poll of a port has brought. */
struct poll_result {
	unsigned frames, test_packets;
};

/* Returns whether more frames may wait. */
static bool receive_burst(struct sink *sink, size_t index, uint16_t queue,
			  struct poll_result *poll_result)
{
	struct port *port = &sink->tester->ports[index];
	const struct in_place_driver *in_place = port->driver->in_place;
	struct frame_view views[IN_PLACE_BURST];
	struct rte_mbuf *frames[BURST];
	unsigned count = in_place && port_access(port) != PORT_DETACHED
				 ? in_place->peek(port, queue, views, IN_PLACE_BURST)
				 : 0;

	if (count > 0) {
		poll_result->frames += count;
		poll_result->test_packets += take_frames(sink, index, views, count);
		in_place->consume(port, queue, count);
		return count == IN_PLACE_BURST;
	}
	count = port_receive(port, queue, frames);
	for (unsigned i = 0; i < count; i++)
		views[i] = (struct frame_view){frame_bytes(frames[i]), frames[i]->data_len};
	if (count > 0)
		poll_result->test_packets += take_frames(sink, index, views, count);
	poll_result->frames += count;
	frames_free(frames, count);
	return port_is_ethdev(port) ? count > 0 : count == BURST;
}

unsigned sink_receive(struct sink *sink)
{
	unsigned test_packets = 0;

	for (size_t i = 0; i < sink->queue_count; i++) {
		struct poll_result poll_result = {0};

		while (poll_result.frames < FRAMES_PER_POLL &&
		       receive_burst(sink, sink->queues[i].port, sink->queues[i].queue,
				     &poll_result))
			;
		test_packets += poll_result.test_packets;
	}
	return test_packets;
}

void sink_add_queue(struct sink *sink, size_t port, size_t queue)
{
	sink->queues[sink->queue_count].port = port;
	sink->queues[sink->queue_count++].queue = queue;
}

struct sink sink_of_every_queue(struct tester *tester, struct tracker *tracker)
{
	struct sink sink = {.tester = tester, .tracker = tracker};

	for (size_t port = 0; port < tester->port_count; port++)
		for (size_t queue = 0; queue < tester->ports[port].queue_count; queue++)
			sink_add_queue(&sink, port, queue);
	return sink;
}
