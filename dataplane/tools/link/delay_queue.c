#include "dataplane/tools/link/delay_queue.h"

#include <arpa/inet.h>
#include <errno.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include "common/random.h"

enum { MAX_HELD_BYTES = 32 << 20, SOCKET_BUFFER = 4 << 20, FRAMES_A_TURN = 64 };

static void set_option(const struct delay_queue *queue, int level, int option, int value)
{
	setsockopt(queue->fd, level, option, &value, sizeof(value));
}

void delay_queue_set(struct delay_queue *queue, uint64_t delay_ns, double loss)
{
	struct sock_filter keep_bytes = BPF_STMT(BPF_RET | BPF_K, loss < 1 ? UINT16_MAX : 0);
	const struct sock_fprog filter = {1, &keep_bytes};

	queue->delay_ns = delay_ns;
	queue->loss = loss;
	queue->newest = NULL;
	setsockopt(queue->fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter));
}

bool delay_queue_open(struct delay_queue *queue, const char *interface,
		      struct delay_queue *opposite, struct error *error)
{
	const struct sockaddr_ll address = {.sll_family = AF_PACKET,
					    .sll_protocol = htons(ETH_P_ALL),
					    .sll_ifindex = (int)if_nametoindex(interface)};

	if (address.sll_ifindex == 0)
		return FAIL(error, "%s: no such interface", interface);
	*queue = (struct delay_queue){.opposite = opposite, .random = address.sll_ifindex};
	STAILQ_INIT(&queue->held);
	queue->fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);
	delay_queue_set(queue, 0, 1);
	set_option(queue, SOL_PACKET, PACKET_IGNORE_OUTGOING, true);
	set_option(queue, SOL_SOCKET, SO_TIMESTAMPNS, true);
	set_option(queue, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER);
	set_option(queue, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER); /* where it is allowed */
	return bind(queue->fd, (const struct sockaddr *)&address, sizeof(address)) == 0 ||
	       FAIL(error, "%s: cannot open a packet socket: %s", interface, strerror(errno));
}

/* In order of being due. A frame overtakes only those that were given a longer delay. */
static void hold(struct delay_queue *queue, struct held_frame *frame)
{
	struct held_frame *before = queue->newest;

	if (before)
		frame->due_ns = LARGER(frame->due_ns, before->due_ns);
	for (struct held_frame *other = before ? before : STAILQ_FIRST(&queue->held);
	     other && other->due_ns <= frame->due_ns; other = STAILQ_NEXT(other, next))
		before = other;
	if (before)
		STAILQ_INSERT_AFTER(&queue->held, before, frame, next);
	else
		STAILQ_INSERT_HEAD(&queue->held, frame, next);
	queue->newest = frame;
	queue->held_bytes += frame->size;
}

/* The kernel's timestamp keeps our own waking up out of the delay. */
static bool read_one(struct delay_queue *queue)
{
	uint8_t bytes[UINT16_MAX];
	union {
		struct cmsghdr header;
		char room[CMSG_SPACE(sizeof(struct timespec))];
	} note;
	struct msghdr message = {.msg_iov = &(struct iovec){bytes, sizeof(bytes)},
				 .msg_iovlen = 1,
				 .msg_control = &note,
				 .msg_controllen = sizeof(note)};
	struct timespec arrival;
	ssize_t size = recvmsg(queue->fd, &message, 0);

	if (size < 0)
		return false;
	if (random_fraction(&queue->random) < queue->loss || queue->held_bytes > MAX_HELD_BYTES)
		return true;
	struct held_frame *frame = must_have(malloc(sizeof(*frame) + size));

	memcpy(&arrival, CMSG_DATA(&note.header), sizeof(arrival));
	frame->due_ns = arrival.tv_sec * 1000000000ULL + arrival.tv_nsec + queue->delay_ns;
	frame->size = size;
	memcpy(frame->bytes, bytes, size);
	hold(queue, frame);
	return true;
}

void delay_queue_read(struct delay_queue *queue)
{
	for (int i = 0; i < FRAMES_A_TURN && read_one(queue); i++)
		;
}

uint64_t delay_queue_release(struct delay_queue *queue, uint64_t now_ns)
{
	struct held_frame *frame;

	while ((frame = STAILQ_FIRST(&queue->held)) && frame->due_ns <= now_ns) {
		send(queue->opposite->fd, frame->bytes, frame->size, 0);
		queue->held_bytes -= frame->size;
		STAILQ_REMOVE_HEAD(&queue->held, next);
		if (frame == queue->newest)
			queue->newest = NULL;
		free(frame);
	}
	return frame ? frame->due_ns : UINT64_MAX;
}
