#include "control/daemon/api/capture_stream.h"

#include <stdlib.h>

#include "common/wire/pcap.h"

enum { READ_INTERVAL_MS = 4, FRAMES_PER_READ = 1024 };

struct capture_stream {
	struct daemon *daemon;
	struct client *client;
	struct event *timer;
	int subject;
	bool of_drops, begun;
	uint64_t frames_left;
	/* What the client has had no room for. While it waits, the data plane counts what is
	 * missed. */
	char *unsent;
	size_t unsent_size;
};

static void write_frame(const struct capture_stream *stream, const struct captured_frame *frame,
			FILE *out)
{
	char comment[160];

	if (!stream->of_drops) {
		pcap_write_frame(out, frame->time_us, frame->bytes, frame->kept, frame->length);
		return;
	}
	const struct counter_label *reason = &drop_reason_labels[frame->reason];

	snprintf(comment, sizeof(comment), "%s: %s", reason->name, reason->help);
	pcapng_write_frame(out, frame->time_us, frame->bytes, frame->kept, frame->length, comment);
}

static void read_frames(struct capture_stream *stream)
{
	FILE *out = open_memstream(&stream->unsent, &stream->unsent_size);
	struct captured_frame frame;

	if (!out) {
		stream->unsent_size = 0;
		return;
	}
	if (!stream->begun)
		(stream->of_drops ? pcapng_write_header : pcap_write_header)(out);
	stream->begun = true;
	for (int i = 0; i < FRAMES_PER_READ && stream->frames_left > 0 &&
			dataplane_read_capture(stream->daemon->dataplane, &frame);
	     i++) {
		/* A worker may finish a copy for the capture before this one. */
		if (stream->of_drops != (frame.reason != NOT_DROPPED))
			continue;
		write_frame(stream, &frame, out);
		stream->frames_left--;
	}
	fclose(out);
}

static void pump(evutil_socket_t fd, short what, void *context)
{
	struct capture_stream *stream = context;

	if (!stream->unsent)
		read_frames(stream);
	if (!stream->unsent || stream->unsent_size == 0 ||
	    client_send(stream->client, stream->unsent, stream->unsent_size)) {
		free(stream->unsent);
		stream->unsent = NULL;
	}
	if (stream->frames_left > 0 || stream->unsent) {
		start_timer(stream->timer, READ_INTERVAL_MS);
		return;
	}
	dataplane_capture(stream->daemon->dataplane, CAPTURE_NOTHING);
	client_dismiss(stream->client);
}

void capture_stream_flush(struct daemon *daemon)
{
	if (daemon->capture)
		pump(-1, 0, daemon->capture);
}

void capture_stream_end_on(struct daemon *daemon, uint16_t port)
{
	if (!daemon->capture || daemon->capture->subject != port)
		return;
	capture_stream_flush(daemon);
	daemon->capture->frames_left = 0;
}

static void stop(struct client *client, void *context)
{
	struct capture_stream *stream = context;

	dataplane_capture(stream->daemon->dataplane, CAPTURE_NOTHING);
	stream->daemon->capture = NULL;
	event_free(stream->timer);
	free(stream->unsent);
	free(stream);
}

bool capture_stream_start(struct daemon *daemon, struct client *client, int subject, uint64_t count,
			  struct error *error)
{
	if (daemon->capture)
		return FAIL(error, "a capture is running already; stop it first");
	struct capture_stream *stream = must_calloc(1, sizeof(*stream));
	struct event *timer = evtimer_new(daemon->events, pump, stream);

	if (!timer || !dataplane_capture(daemon->dataplane, subject)) {
		if (timer)
			event_free(timer);
		free(stream);
		return FAIL(error, "gsrd has no memory for a capture; raise its limit");
	}
	daemon->capture = stream;
	*stream = (struct capture_stream){.daemon = daemon,
					  .client = client,
					  .timer = timer,
					  .subject = subject,
					  .of_drops = subject == CAPTURE_DROPS,
					  .frames_left = count ? count : UINT64_MAX};
	client_subscribe(client, stop, stream);
	start_timer(stream->timer, 0);
	return true;
}
