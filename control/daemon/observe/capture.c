#include "control/daemon/observe/capture.h"

#include <stdlib.h>

#include "common/wire/pcap.h"

enum { READ_INTERVAL_MS = 4, FRAMES_PER_READ = 1024 };

static struct {
	struct daemon *daemon;
	struct sink sink;
	struct event *timer; /* NULL unless a capture is running */
	int subject;
	bool of_drops, begun;
	uint64_t frames_left;
	/* What the sink has had no room for. While it waits, the data plane counts what is
	 * missed. */
	char *unsent;
	size_t unsent_size;
} stream;

static void write_frame(const struct captured_frame *frame, FILE *out)
{
	char comment[160];

	if (!stream.of_drops) {
		pcap_write_frame(out, frame->time_us, frame->bytes, frame->kept, frame->length);
		return;
	}
	const struct counter_label *reason = &drop_reason_labels[frame->reason];

	snprintf(comment, sizeof(comment), "%s: %s", reason->name, reason->help);
	pcapng_write_frame(out, frame->time_us, frame->bytes, frame->kept, frame->length, comment);
}

static void read_frames(void)
{
	FILE *out = open_memstream(&stream.unsent, &stream.unsent_size);
	struct captured_frame frame;

	if (!out) {
		stream.unsent_size = 0;
		return;
	}
	if (!stream.begun)
		(stream.of_drops ? pcapng_write_header : pcap_write_header)(out);
	stream.begun = true;
	for (int i = 0; i < FRAMES_PER_READ && stream.frames_left > 0 &&
			dataplane_read_capture(stream.daemon->dataplane, &frame);
	     i++) {
		/* A worker may finish a copy for the capture before this one. */
		if (stream.of_drops != (frame.reason != NOT_DROPPED))
			continue;
		write_frame(&frame, out);
		stream.frames_left--;
	}
	fclose(out);
}

static void pump(evutil_socket_t fd, short what, void *context)
{
	if (!stream.unsent)
		read_frames();
	if (!stream.unsent || stream.unsent_size == 0 ||
	    stream.sink.write(stream.sink.context, stream.unsent, stream.unsent_size)) {
		free(stream.unsent);
		stream.unsent = NULL;
	}
	if (stream.frames_left > 0 || stream.unsent) {
		start_timer(stream.timer, READ_INTERVAL_MS);
		return;
	}
	dataplane_capture(stream.daemon->dataplane, CAPTURE_NOTHING);
	stream.sink.close(stream.sink.context);
}

void capture_flush(void)
{
	if (stream.timer)
		pump(-1, 0, NULL);
}

static void on_port_removed(void *context, const struct daemon_event *event)
{
	if (event->port != stream.subject)
		return;
	capture_flush();
	stream.frames_left = 0;
}

void capture_stop(void)
{
	dataplane_capture(stream.daemon->dataplane, CAPTURE_NOTHING);
	events_unsubscribe(on_port_removed, NULL);
	if (stream.timer)
		event_free(stream.timer);
	free(stream.unsent);
	memset(&stream, 0, sizeof(stream));
}

bool capture_start(struct daemon *daemon, struct sink sink, int subject, uint64_t count,
		   struct error *error)
{
	if (stream.timer)
		return FAIL(error, "a capture is running already; stop it first");
	stream.daemon = daemon;
	stream.timer = evtimer_new(daemon->loop, pump, NULL);
	if (!stream.timer || !dataplane_capture(daemon->dataplane, subject)) {
		capture_stop();
		return FAIL(error, "gsrd has no memory for a capture; raise its limit");
	}
	stream.sink = sink;
	stream.subject = subject;
	stream.of_drops = subject == CAPTURE_DROPS;
	stream.frames_left = count ? count : UINT64_MAX;
	events_subscribe(EVENT_PORT_REMOVED, on_port_removed, NULL);
	start_timer(stream.timer, 0);
	return true;
}
