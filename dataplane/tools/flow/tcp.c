#include "dataplane/tools/flow/tcp.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/clock.h"
#include "dataplane/tools/flow/delays.h"

enum { LOOK_INTERVAL_NS = NS_PER_MS, WRITES_PER_TURN = 4, MOST_READ = 64 << 20 };

static uint8_t zeros[1 << 18];
static uint64_t retransmissions; /* of the connections that have ended */

/* Closing resets the connection, so that what is still in its buffer does not load the links. */
bool tcp_prepare(const struct flow *flow)
{
	const struct linger reset = {.l_onoff = 1};

	return setsockopt(flow->sender, SOL_SOCKET, SO_LINGER, &reset, sizeof(reset)) == 0 &&
	       listen(flow->receiver, 8) == 0;
}

static struct tcp_info sender_state(const struct flow *flow)
{
	struct tcp_info state = {0};

	getsockopt(flow->sender, IPPROTO_TCP, TCP_INFO, &state, &(socklen_t){sizeof(state)});
	return state;
}

/* A connection that cannot be made, or that breaks, is tried again. */
static void feed(const struct flow *flow, const struct tcp_info *state)
{
	if (state->tcpi_state == TCP_CLOSE) {
		retransmissions += state->tcpi_total_retrans;
		(void)connect(flow->sender, &(struct sockaddr){.sa_family = AF_UNSPEC},
			      sizeof(struct sockaddr));
		(void)connect(flow->sender, (const struct sockaddr *)&flow->destination,
			      sizeof(flow->destination));
	}
	for (int i = 0; i < WRITES_PER_TURN; i++)
		if (send(flow->sender, zeros, sizeof(zeros), MSG_NOSIGNAL) < 0)
			return;
}

/* Returns how many bytes have come, on the newest connection. */
static size_t drain(const struct flow *flow, int *connection)
{
	const int newer = accept4(flow->receiver, NULL, NULL, SOCK_NONBLOCK);

	if (newer >= 0) {
		if (*connection >= 0)
			close(*connection);
		*connection = newer;
	}
	if (*connection < 0)
		return 0;
	const ssize_t size = recvfrom(*connection, NULL, MOST_READ, MSG_TRUNC, NULL, NULL);

	if (size == 0 || (size < 0 && errno != EAGAIN)) {
		close(*connection);
		*connection = -1;
	}
	return size > 0 ? (size_t)size : 0;
}

/*
 * An outage lasts from one delivery to the last look that finds nothing new. It does not last to
 * the next delivery, because then a pause of this process would count as one.
 */
json_t *tcp_run(struct flow *flow)
{
	uint64_t delivered_at = flow->began, looked_at = flow->began, sampled_at = 0, pause_ns = 0;
	int connection = -1;
	char algorithm[32] = "";

	while (looked_at < flow->ends) {
		const uint64_t clock = clock_ns(CLOCK_REALTIME),
			       now = LARGER(SMALLER(clock, flow->ends), looked_at);
		const size_t size = drain(flow, &connection);
		const struct tcp_info state = sender_state(flow);

		pause_ns = LARGER(pause_ns, now - looked_at);
		looked_at = now;
		if (size == 0 && now > delivered_at)
			flow_note_outage(flow, delivered_at, now - delivered_at);
		if (size > 0) {
			delivered_at = clock_ns(CLOCK_REALTIME);
			flow->bytes += size;
			flow_sample(flow, SMALLER(now, flow->ends - 1))->bytes += size;
		}
		if (size > 0 && state.tcpi_rtt && now >= sampled_at + LOOK_INTERVAL_NS) {
			delays_add(state.tcpi_rtt * 1000ULL);
			sampled_at = now;
		}
		feed(flow, &state);
		flow_wait(flow, LOOK_INTERVAL_NS, connection >= 0 ? connection : flow->receiver);
	}
	retransmissions += sender_state(flow).tcpi_total_retrans;
	getsockopt(flow->sender, IPPROTO_TCP, TCP_CONGESTION, algorithm,
		   &(socklen_t){sizeof(algorithm) - 1});
	close(flow->sender);
	return json_pack("{sIsIsoss}", "retransmissions", (json_int_t)retransmissions, "pause_ns",
			 (json_int_t)pause_ns, "round_trip_ms", delays_median(),
			 "congestion_control", algorithm);
}
