#include "dataplane/tools/flow/udp.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include <linux/sock_diag.h>

#include "common/clock.h"
#include "dataplane/tools/flow/delays.h"

enum {
	RECEIVE_BUFFER = 32 << 20,
	SHORTEST_WAIT_NS = 200000,
	LONGEST_WAIT_NS = 10 * NS_PER_MS,
	/*
	 * A sender that was held up catches up by this much at most. A longer burst would overflow
	 * a queue, and the network would get the blame.
	 */
	MOST_BURST_NS = 40 * NS_PER_MS,
	MOST_BURST_PACKETS = 256,
	PATIENCE_S = 60, /* A packet that takes longer is lost. */
};

struct header {
	uint64_t flow_began; /* An earlier flow may have had the same port. */
	uint64_t number;
};
static_assert(sizeof(struct header) == SMALLEST_DATAGRAM, "a datagram holds the header");

/* For each packet from number `first` on, when it was sent, or 0 once it has reached the host. */
static struct {
	uint64_t *sent_at;
	size_t count, settled;
	uint64_t first;
} ledger;
static uint64_t spacing_ns, unsent, lost, overflowed;
static uint64_t losing_since; /* 0 unless the last settled packet was lost */

bool udp_prepare(const struct flow *flow)
{
	const int on = 1, size = RECEIVE_BUFFER;

	/* Only root may pass the machine's limit. */
	if (setsockopt(flow->receiver, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)) != 0)
		setsockopt(flow->receiver, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
	return setsockopt(flow->receiver, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof(on)) == 0 &&
	       setsockopt(flow->receiver, SOL_SOCKET, SO_RXQ_OVFL, &on, sizeof(on)) == 0;
}

/*
 * The socket is not connected, so that it outlasts the router's host interface. A packet that finds
 * no such interface is lost.
 */
static void send_packet(const struct flow *flow)
{
	static uint8_t packet[LARGEST_DATAGRAM];
	const uint64_t now = clock_ns(CLOCK_REALTIME);

	memcpy(packet, &(struct header){flow->began, ledger.first + ledger.count},
	       sizeof(struct header));
	if (sendto(flow->sender, packet, flow->packet_size, 0,
		   (const struct sockaddr *)&flow->destination, sizeof(flow->destination)) < 0 &&
	    errno == EAGAIN)
		unsent++;
	else
		*ARRAY_APPEND(ledger.sent_at, ledger.count) = now;
}

/* The socket only counts what it had no room for. Those are the last missing ones before `index`.
 */
static void excuse_overflow(uint32_t socket_drops, size_t index)
{
	for (; overflowed < socket_drops && index > ledger.settled; index--) {
		overflowed += ledger.sent_at[index - 1] != 0;
		ledger.sent_at[index - 1] = 0;
	}
}

static void note_arrival(struct flow *flow, size_t index, struct msghdr *message)
{
	struct timespec stamp = {0};
	uint32_t socket_drops = 0;

	for (struct cmsghdr *note = CMSG_FIRSTHDR(message); note; note = CMSG_NXTHDR(message, note))
		if (note->cmsg_type == SCM_TIMESTAMPNS)
			memcpy(&stamp, CMSG_DATA(note), sizeof(stamp));
		else if (note->cmsg_type == SO_RXQ_OVFL)
			memcpy(&socket_drops, CMSG_DATA(note), sizeof(socket_drops));
	const uint64_t sent_at = ledger.sent_at[index],
		       arrived_at = LARGER(stamp.tv_sec * NS_PER_SECOND + stamp.tv_nsec, sent_at);
	struct sample *sample = flow_sample(flow, arrived_at);

	sample->bytes += flow->packet_size;
	sample->arrivals++;
	sample->delay_ns += arrived_at - sent_at;
	flow->bytes += flow->packet_size;
	delays_add(arrived_at - sent_at);
	ledger.sent_at[index] = 0;
	excuse_overflow(socket_drops, index);
}

static void receive_packets(struct flow *flow)
{
	for (;;) {
		struct header header = {0};
		struct cmsghdr notes[8];
		struct msghdr message = {.msg_iov = &(struct iovec){&header, sizeof(header)},
					 .msg_iovlen = 1,
					 .msg_control = notes,
					 .msg_controllen = sizeof(notes)};

		if (recvmsg(flow->receiver, &message, 0) < 0)
			return;
		const uint64_t index = header.number - ledger.first;

		if (header.flow_began == flow->began && index >= ledger.settled &&
		    index < ledger.count && ledger.sent_at[index])
			note_arrival(flow, index, &message);
	}
}

/* Gives up on the packets that were sent before a moment. An outage is a run of lost packets. */
static void settle(struct flow *flow, uint64_t moment)
{
	for (; ledger.settled < ledger.count && ledger.sent_at[ledger.settled] < moment;
	     ledger.settled++) {
		const uint64_t sent_at = ledger.sent_at[ledger.settled];

		if (!sent_at || !losing_since)
			losing_since = sent_at;
		if (!sent_at)
			continue;
		const uint64_t until = SMALLER(sent_at + spacing_ns, LARGER(flow->ends, sent_at));

		lost++;
		flow_sample(flow, SMALLER(sent_at, flow->ends - 1))->lost++;
		flow_note_outage(flow, losing_since, until - losing_since);
	}
	if (ledger.settled <= ledger.count / 2)
		return;
	ledger.count -= ledger.settled;
	memmove(ledger.sent_at, ledger.sent_at + ledger.settled,
		ledger.count * sizeof(*ledger.sent_at));
	ledger.first += ledger.settled;
	ledger.settled = 0;
}

static void send_until_the_end(struct flow *flow)
{
	const double spacing = 8e9 * (double)flow->packet_size / (double)flow->rate;
	const uint64_t most_burst =
		1 + (uint64_t)SMALLER(MOST_BURST_NS / spacing, (double)MOST_BURST_PACKETS);

	spacing_ns = (uint64_t)spacing;
	for (uint64_t done = 0, now = 0; now < flow->ends;) {
		now = clock_ns(CLOCK_REALTIME);
		const uint64_t elapsed = LARGER(SMALLER(now, flow->ends - 1), flow->began) -
					 flow->began,
			       due = 1 + (uint64_t)((double)elapsed / spacing);

		if (due > done + most_burst) {
			unsent += due - most_burst - done;
			done = due - most_burst;
		}
		for (; done < due; done++)
			send_packet(flow);
		receive_packets(flow);
		settle(flow, now - PATIENCE_S * NS_PER_SECOND);
		const uint64_t next = LARGER(flow->began + (uint64_t)((double)done * spacing),
					     now + SHORTEST_WAIT_NS),
			       after = clock_ns(CLOCK_REALTIME);

		flow_wait(flow, next > after ? SMALLER(next - after, LONGEST_WAIT_NS) : 0, -1);
	}
}

/* When the last packet that is still missing was sent, or 0. */
static uint64_t last_missing(void)
{
	for (size_t i = ledger.count; i > ledger.settled; i--)
		if (ledger.sent_at[i - 1])
			return ledger.sent_at[i - 1];
	return 0;
}

json_t *udp_run(struct flow *flow)
{
	uint32_t memory[SK_MEMINFO_VARS] = {0};

	send_until_the_end(flow);
	do {
		flow_wait(flow, LONGEST_WAIT_NS, -1);
		receive_packets(flow);
	} while (clock_ns(CLOCK_REALTIME) < last_missing() + flow->linger_ns);
	receive_packets(flow);
	getsockopt(flow->receiver, SOL_SOCKET, SO_MEMINFO, memory, &(socklen_t){sizeof(memory)});
	excuse_overflow(memory[SK_MEMINFO_DROPS], ledger.count);
	settle(flow, UINT64_MAX);
	const uint64_t sent = ledger.first + ledger.count;

	return json_pack("{sIsIsIsIsoso}", "sent", (json_int_t)sent, "unsent", (json_int_t)unsent,
			 "lost", (json_int_t)lost, "overflowed", (json_int_t)overflowed, "delay_ms",
			 delays_median(), "max_delay_ms", delays_longest());
}
