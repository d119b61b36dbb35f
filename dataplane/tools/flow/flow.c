#include "dataplane/tools/flow/flow.h"

#include <poll.h>
#include <unistd.h>

#include "common/clock.h"

struct sample *flow_sample(struct flow *flow, uint64_t moment)
{
	static struct sample outside;
	const uint64_t index = (moment - flow->began) / flow->interval_ns;

	return moment < flow->ends && index < flow->sample_count ? &flow->samples[index] : &outside;
}

void flow_note_outage(struct flow *flow, uint64_t began, uint64_t length_ns)
{
	if (length_ns <= flow->outage_ns)
		return;
	flow->outage_began = began;
	flow->outage_ns = length_ns;
}

void flow_wait(struct flow *flow, uint64_t length_ns, int fd)
{
	struct pollfd fds[] = {{flow->is_stopped ? -1 : STDIN_FILENO, POLLIN, 0}, {fd, POLLIN, 0}};
	const struct timespec length = {(time_t)(length_ns / NS_PER_SECOND),
					(long)(length_ns % NS_PER_SECOND)};

	if (ppoll(fds, ARRAY_SIZE(fds), &length, NULL) <= 0 || !fds[0].revents)
		return;
	const uint64_t now = clock_ns(CLOCK_REALTIME);

	flow->is_stopped = true;
	flow->ends = SMALLER(flow->ends, now);
}

json_t *flow_report(const struct flow *flow, json_t *figures)
{
	json_t *samples = json_array();

	for (size_t i = 0; i < flow->sample_count; i++) {
		const struct sample *sample = &flow->samples[i];

		json_array_append_new(samples, json_pack("[IIII]", (json_int_t)sample->bytes,
							 (json_int_t)sample->arrivals,
							 (json_int_t)sample->delay_ns,
							 (json_int_t)sample->lost));
	}
	json_object_update_new(figures,
			       json_pack("{sIsIsIsIsIsIso}", "began_ns", (json_int_t)flow->began,
					 "length_ns", (json_int_t)(flow->ends - flow->began),
					 "interval_ns", (json_int_t)flow->interval_ns, "bytes",
					 (json_int_t)flow->bytes, "outage_began_ns",
					 (json_int_t)flow->outage_began, "outage_ns",
					 (json_int_t)flow->outage_ns, "samples", samples));
	return figures;
}
