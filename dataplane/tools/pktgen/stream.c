#include "dataplane/tools/pktgen/stream.h"

#include "dataplane/ports/burst.h"

static uint64_t position_of(const struct stream *stream)
{
	return stream->ledger.first_place + stream->sent;
}

static void count_sent(struct stream *stream, const struct frame_view *views, unsigned count)
{
	const bool has_one_size = stream->load.length_count == 1 && !stream->load.cycle->frames;
	uint64_t bytes = has_one_size ? (uint64_t)count * stream->load.longest : 0;

	for (unsigned i = 0; !has_one_size && i < count; i++)
		bytes += views[i].length;
	stream->sent_bytes += bytes + (uint64_t)count * CHECKSUM_SIZE;
	stream->sent += count;
}

/*
 * Write the whole payload. An unwritten one would stay in the router's cache, and raise its rate
 * unfairly.
 */
static void clear_frames(const struct frame_view *views, unsigned count)
{
	enum { FRAMES_AHEAD = 4 };

	for (unsigned i = 0; i < count; i++) {
		for (unsigned at = RTE_CACHE_LINE_SIZE;
		     i + FRAMES_AHEAD < count && at < views[i + FRAMES_AHEAD].length;
		     at += RTE_CACHE_LINE_SIZE)
			prefetch_for_writing(views[i + FRAMES_AHEAD].bytes + at);
		memset(views[i].bytes, 0, views[i].length);
	}
}

static void send_in_place(struct stream *stream, struct port *port, struct mac_pair macs,
			  const struct stamp *stamp, unsigned count)
{
	struct frame_view views[IN_PLACE_BURST];

	load_lengths(&stream->load, position_of(stream), views, count);
	count = port->driver->in_place->reserve(port, stream->queue, views, count);
	if (count == 0)
		return;
	if (stream->load.longest > MIN_FRAME_SIZE && !stream->load.cycle->frames)
		clear_frames(views, count);
	load_write(&stream->load, position_of(stream), macs, stamp, views, count);
	port->driver->in_place->commit(port, stream->queue, count);
	count_sent(stream, views, count);
}

static void send_buffers(struct stream *stream, struct port *port, struct mac_pair macs,
			 const struct stamp *stamp, unsigned count)
{
	struct rte_mbuf *frames[BURST];
	struct frame_view views[BURST];

	if (rte_pktmbuf_alloc_bulk(port->pools[0], frames, count) < 0)
		return;
	load_lengths(&stream->load, position_of(stream), views, count);
	for (unsigned i = 0; i < count; i++) {
		views[i].bytes = frame_bytes(frames[i]);
		frame_set_length(frames[i], views[i].length);
	}
	load_write(&stream->load, position_of(stream), macs, stamp, views, count);
	const unsigned sent = port_transmit(port, stream->queue, frames, count);

	frames_free(frames + sent, count - sent);
	count_sent(stream, views, sent);
}

/*
 * A refused frame gives its sequence number and its destination back, so that only the network's
 * losses leave gaps.
 */
unsigned stream_send(struct stream *stream, struct tester *tester, uint64_t wanted, uint64_t now_ns)
{
	struct port *port = &tester->ports[stream->port];
	const struct mac_pair macs = {tester->far_ends[stream->port].mac,
				      tester->links[stream->port].mac};
	const struct stamp stamp = {STAMP_MAGIC, stream->sender, tester->trial, stream->sent,
				    now_ns};
	const bool in_place = port->driver->in_place &&
			      stream->load.longest <= port->driver->in_place->longest(port);
	const unsigned count = SMALLER(wanted, in_place ? IN_PLACE_BURST : BURST);
	const bool locks = stream->queue == 0 && tester->plan->role != ROLE_SILENT &&
			   !port->driver->sends_from_any_thread;

	stream->attempted += count;
	if (port_access(port) != PORT_UP) {
		ledger_note(&stream->ledger, 0, count, now_ns);
		return count;
	}
	if (locks)
		rte_spinlock_lock(&tester->far_ends[stream->port].first_queue_lock);
	(in_place ? send_in_place : send_buffers)(stream, port, macs, &stamp, count);
	if (locks)
		rte_spinlock_unlock(&tester->far_ends[stream->port].first_queue_lock);
	const unsigned sent = stream->sent - stamp.sequence;

	ledger_note(&stream->ledger, sent, stream->is_paced ? count - sent : 0, now_ns);
	return count;
}
