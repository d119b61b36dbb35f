#include "dataplane/tools/link/direction.h"

#include <arpa/inet.h>
#include <errno.h>
#include <net/if.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include "common/clock.h"
#include "common/random.h"
#include "common/wire/fragment.h"
#include "common/wire/packet.h"

enum {
	MAX_HELD_BYTES = 32 << 20, /* besides the frames of a queue whose length is set */
	LONGEST_FRAME = 16 << 10,  /* at gsrd's highest MTU */
	SOCKET_BUFFER = 4 << 20,
	/* The queue holds a round trip, which TCP needs to fill the link, but at least these. */
	LEAST_QUEUE_MS = 50,
	LEAST_QUEUE_FRAMES = 8,
	LEAST_QUEUE_BYTES = LEAST_QUEUE_FRAMES * ETH_FRAME_LEN,
	/* A full routing update, however slow the link. */
	LEAST_CONTROL_QUEUE_BYTES = 2 * MAX_PACKET_SIZE,
};

static void set_option(const struct direction *direction, int level, int option, int value)
{
	setsockopt(direction->fd, level, option, &value, sizeof(value));
}

/* New frames may overtake those that were given a longer delay. */
void direction_set(struct direction *direction, struct impairments impairments)
{
	struct sock_filter keep_bytes =
		BPF_STMT(BPF_RET | BPF_K, impairments.loss < 1 ? UINT16_MAX : 0);
	const struct sock_fprog filter = {1, &keep_bytes};
	const struct impairments *old = &direction->impairments;

	for (size_t i = 0; i < PRIORITY_COUNT; i++) {
		if (impairments.delay_ns != old->delay_ns || impairments.rate != old->rate ||
		    impairments.jitter_ns != old->jitter_ns)
			direction->queues[i].newest = NULL;
		if (impairments.rate != old->rate)
			direction->busy_until_ns[i] = 0;
	}
	if (impairments.rate != old->rate)
		backlog_free(&direction->backlog);
	backlog_set_limit(&direction->backlog,
			  impairments.queue_frames ? impairments.queue_frames : LEAST_QUEUE_FRAMES);
	direction->impairments = impairments;
	setsockopt(direction->fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter));
}

bool direction_open(struct direction *direction, const char *interface, uint64_t seed,
		    struct error *error)
{
	const struct sockaddr_ll address = {.sll_family = AF_PACKET,
					    .sll_protocol = htons(ETH_P_ALL),
					    .sll_ifindex = (int)if_nametoindex(interface)};

	if (address.sll_ifindex == 0)
		return FAIL(error, "%s: no such interface", interface);
	*direction = (struct direction){.ifindex = address.sll_ifindex};
	uint64_t seeds = random_next(&seed) ^ direction->ifindex;

	for (size_t i = 0; i < PRIORITY_COUNT; i++) {
		delay_queue_init(&direction->queues[i]);
		direction->loss_random[i] = random_next(&seeds);
		direction->jitter_random[i] = random_next(&seeds);
	}
	direction->fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);
	direction_set(direction, (struct impairments){.loss = 1});
	set_option(direction, SOL_PACKET, PACKET_IGNORE_OUTGOING, true);
	set_option(direction, SOL_SOCKET, SO_TIMESTAMPNS, true);
	set_option(direction, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER);
	set_option(direction, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER); /* where it is allowed */
	return bind(direction->fd, (const struct sockaddr *)&address, sizeof(address)) == 0 ||
	       FAIL(error, "%s: cannot open a packet socket: %s", interface, strerror(errno));
}

void direction_close(struct direction *direction)
{
	direction_release(direction, (struct way_out){0, -1}, UINT64_MAX);
	backlog_free(&direction->backlog);
	close(direction->fd);
}

static enum priority priority_of(const uint8_t *frame, size_t size)
{
	const uint16_t ethertype =
		size > ETHERNET_HEADER_SIZE ? get16(frame + ETHERTYPE_OFFSET) : 0;

	return ethertype == FRAGMENT_ETHERTYPE || (ethertype == GSR_ETHERTYPE &&
						   frame[ETHERNET_HEADER_SIZE] != PACKET_DATA)
		       ? PRIORITY_CONTROL
		       : PRIORITY_DATA;
}

static uint64_t wire_time_ns(const struct direction *direction, uint64_t bytes)
{
	return bytes * 8 * NS_PER_SECOND / direction->impairments.rate;
}

static bool is_queue_full(const struct direction *direction, enum priority priority,
			  uint64_t time_ns)
{
	const uint64_t least_ns =
		wire_time_ns(direction, priority == PRIORITY_CONTROL ? LEAST_CONTROL_QUEUE_BYTES
								     : LEAST_QUEUE_BYTES);
	const uint64_t queue_ns =
		LARGER(direction->impairments.round_trip_ns, LEAST_QUEUE_MS * NS_PER_MS);
	const bool is_wait_too_long =
		direction->busy_until_ns[priority] > time_ns + LARGER(queue_ns, least_ns);

	if (priority == PRIORITY_CONTROL)
		return is_wait_too_long;
	return backlog_is_full(&direction->backlog, time_ns) &&
	       (direction->impairments.queue_frames || is_wait_too_long);
}

/* Moves the time on to when the frame has been sent. Returns false if the queue is full. */
static bool pace(struct direction *direction, enum priority priority, size_t size,
		 uint64_t *time_ns)
{
	uint64_t *busy_until = direction->busy_until_ns;

	if (is_queue_full(direction, priority, *time_ns))
		return false;
	/* A frame that finds the wire idle does not wait, and its start is then in the past. */
	if (priority == PRIORITY_DATA)
		backlog_add(&direction->backlog, busy_until[priority]);
	for (size_t i = priority; i < PRIORITY_COUNT; i++)
		busy_until[i] = LARGER(busy_until[i], *time_ns) + wire_time_ns(direction, size);
	*time_ns = busy_until[priority];
	return true;
}

/* Only a frame whose fate is open uses a number, so earlier traffic does not shift the losses. */
static bool draw_loss(struct direction *direction, enum priority kind)
{
	const double loss = direction->impairments.loss;

	return loss >= 1 || (loss > 0 && random_fraction(&direction->loss_random[kind]) < loss);
}

static uint64_t draw_delay_ns(struct direction *direction, enum priority kind)
{
	const uint64_t jitter_ns = direction->impairments.jitter_ns;
	uint64_t raised_ns = direction->impairments.delay_ns;

	if (jitter_ns)
		raised_ns += random_next(&direction->jitter_random[kind]) % (2 * jitter_ns + 1);
	return LARGER(raised_ns, jitter_ns) - jitter_ns;
}

/* The marks are those of members/frames.py. */
static bool answers_query(const uint8_t *frame, size_t size)
{
	enum { PAYLOAD_OFFSET = ETHERNET_HEADER_SIZE + HEADER_SIZE };

	if (size < PAYLOAD_OFFSET || get16(frame + ETHERTYPE_OFFSET) != GSR_ETHERTYPE)
		return false;
	const uint8_t type = frame[ETHERNET_HEADER_SIZE];
	const char *mark = type == PACKET_DATA ? "gsr-lab query" : "gs?";

	return (type == PACKET_DATA || type == PACKET_PONG) &&
	       size >= PAYLOAD_OFFSET + strlen(mark) &&
	       memcmp(frame + PAYLOAD_OFFSET, mark, strlen(mark)) == 0;
}

/* The numbers are drawn before the queue is tried, since whether it is full depends on timing. */
static void take(struct direction *direction, const uint8_t *frame, size_t size, uint64_t time_ns,
		 bool came_by_xdp)
{
	if (direction->is_screened && answers_query(frame, size))
		return;
	const bool has_rate = direction->impairments.rate != 0;
	const enum priority kind = priority_of(frame, size);
	const bool is_lost = draw_loss(direction, kind);
	const uint64_t delay_ns = draw_delay_ns(direction, kind);
	struct delay_queue *queue = &direction->queues[has_rate ? kind : PRIORITY_DATA];
	const uint64_t queue_frames = has_rate ? direction->impairments.queue_frames : 0;

	if (queue->held_bytes > MAX_HELD_BYTES + queue_frames * LONGEST_FRAME ||
	    (has_rate && !pace(direction, kind, size, &time_ns)))
		direction->queue_drops++;
	else if (!is_lost)
		delay_queue_add(queue, frame, size, time_ns + delay_ns, came_by_xdp);
}

void direction_take(struct direction *direction, const uint8_t *frame, size_t size,
		    uint64_t time_ns)
{
	take(direction, frame, size, time_ns, true);
}

/* The kernel's timestamp keeps our own waking up out of the delay. */
void direction_read(struct direction *direction)
{
	static uint8_t frames[FRAMES_PER_CALL][UINT16_MAX];
	union {
		struct cmsghdr header;
		char room[CMSG_SPACE(sizeof(struct timespec))];
	} notes[FRAMES_PER_CALL];
	struct iovec parts[FRAMES_PER_CALL];
	struct mmsghdr messages[FRAMES_PER_CALL];

	for (size_t i = 0; i < FRAMES_PER_CALL; i++) {
		parts[i] = (struct iovec){frames[i], sizeof(frames[i])};
		messages[i].msg_hdr = (struct msghdr){.msg_iov = &parts[i],
						      .msg_iovlen = 1,
						      .msg_control = &notes[i],
						      .msg_controllen = sizeof(notes[i])};
	}
	const int count = recvmmsg(direction->fd, messages, FRAMES_PER_CALL, 0, NULL);

	for (int i = 0; i < count; i++) {
		struct timespec arrival;

		memcpy(&arrival, CMSG_DATA(&notes[i].header), sizeof(arrival));
		take(direction, frames[i], messages[i].msg_len,
		     arrival.tv_sec * NS_PER_SECOND + arrival.tv_nsec, false);
	}
}

uint64_t direction_release(struct direction *direction, struct way_out out, uint64_t now_ns)
{
	const uint64_t control =
		delay_queue_release(&direction->queues[PRIORITY_CONTROL], out, now_ns);
	const uint64_t data = delay_queue_release(&direction->queues[PRIORITY_DATA], out, now_ns);

	return SMALLER(control, data);
}

uint64_t direction_count_drops(struct direction *direction)
{
	struct tpacket_stats since_last_time = {0};

	getsockopt(direction->fd, SOL_PACKET, PACKET_STATISTICS, &since_last_time,
		   &(socklen_t){sizeof(since_last_time)});
	direction->queue_drops += since_last_time.tp_drops;
	return direction->queue_drops + direction->queues[PRIORITY_DATA].lost_from_bundles;
}
