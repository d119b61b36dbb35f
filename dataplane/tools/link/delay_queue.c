#include "dataplane/tools/link/delay_queue.h"

#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "common/util.h"
#include "dataplane/tools/link/bundle.h"

void delay_queue_init(struct delay_queue *queue)
{
	*queue = (struct delay_queue){0};
	STAILQ_INIT(&queue->held);
}

void delay_queue_add(struct delay_queue *queue, const uint8_t *bytes, size_t size, uint64_t due_ns,
		     bool came_by_xdp)
{
	struct held_frame *frame = must_have(malloc(sizeof(*frame) + size));
	struct held_frame *before = queue->newest;

	frame->due_ns = before ? LARGER(due_ns, before->due_ns) : due_ns;
	frame->size = size;
	frame->came_by_xdp = came_by_xdp;
	memcpy(frame->bytes, bytes, size);
	for (struct held_frame *other = before ? before : STAILQ_FIRST(&queue->held);
	     other && other->due_ns <= frame->due_ns; other = STAILQ_NEXT(other, next))
		before = other;
	if (before)
		STAILQ_INSERT_AFTER(&queue->held, before, frame, next);
	else
		STAILQ_INSERT_HEAD(&queue->held, frame, next);
	queue->newest = frame;
	queue->held_bytes += size;
}

/* A frame that the interface refuses is lost, as on a wire. */
static void send_on_socket(int fd, struct iovec *frames, unsigned count)
{
	struct mmsghdr messages[FRAMES_PER_CALL];

	for (unsigned i = 0; i < count; i++)
		messages[i].msg_hdr = (struct msghdr){.msg_iov = &frames[i], .msg_iovlen = 1};
	for (unsigned done = 0; done < count;) {
		const int sent = sendmmsg(fd, messages + done, count - done, 0);

		done += LARGER(sent, 1);
	}
}

static bool fits_bundle(const struct iovec *frames, unsigned count, size_t size)
{
	return count == 0 ||
	       (frames[count - 1].iov_len == frames[0].iov_len && size <= frames[0].iov_len &&
		(count + 1) * frames[0].iov_len <= MOST_BUNDLE_BYTES);
}

/* Sends as many due frames as one system call takes, and returns their number. */
static unsigned send_batch(struct delay_queue *queue, struct way_out out, uint64_t now_ns)
{
	struct held_frame *frame = STAILQ_FIRST(&queue->held);
	const bool is_bundle = frame && frame->came_by_xdp;
	struct iovec frames[SMALLER((int)FRAMES_PER_CALL, (int)MOST_BUNDLE_FRAMES)];
	unsigned count = 0;

	for (;
	     frame && frame->due_ns <= now_ns && frame->came_by_xdp == is_bundle &&
	     count < ARRAY_SIZE(frames) && (!is_bundle || fits_bundle(frames, count, frame->size));
	     frame = STAILQ_NEXT(frame, next))
		frames[count++] = (struct iovec){frame->bytes, frame->size};
	if (count > 0 && is_bundle)
		queue->lost_from_bundles += bundle_send(out.ifindex, frames, count);
	else
		send_on_socket(out.fd, frames, count);
	return count;
}

uint64_t delay_queue_release(struct delay_queue *queue, struct way_out out, uint64_t now_ns)
{
	for (unsigned count; (count = send_batch(queue, out, now_ns)) > 0;) {
		while (count-- > 0) {
			struct held_frame *frame = STAILQ_FIRST(&queue->held);

			queue->held_bytes -= frame->size;
			STAILQ_REMOVE_HEAD(&queue->held, next);
			if (frame == queue->newest)
				queue->newest = NULL;
			free(frame);
		}
	}
	return STAILQ_EMPTY(&queue->held) ? UINT64_MAX : STAILQ_FIRST(&queue->held)->due_ns;
}
