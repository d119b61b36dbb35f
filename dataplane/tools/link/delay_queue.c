#include "dataplane/tools/link/delay_queue.h"

#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "common/util.h"

void delay_queue_init(struct delay_queue *queue)
{
	*queue = (struct delay_queue){0};
	STAILQ_INIT(&queue->held);
}

void delay_queue_add(struct delay_queue *queue, const uint8_t *bytes, size_t size, uint64_t due_ns)
{
	struct held_frame *frame = must_have(malloc(sizeof(*frame) + size));
	struct held_frame *before = queue->newest;

	frame->due_ns = before ? LARGER(due_ns, before->due_ns) : due_ns;
	frame->size = size;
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

/* Returns how many frames were due. One that the interface refuses is lost, as on a wire. */
static unsigned send_batch(const struct delay_queue *queue, int fd, uint64_t now_ns)
{
	struct iovec parts[FRAMES_PER_CALL];
	struct mmsghdr messages[FRAMES_PER_CALL];
	unsigned count = 0;

	for (struct held_frame *frame = STAILQ_FIRST(&queue->held);
	     frame && frame->due_ns <= now_ns && count < FRAMES_PER_CALL;
	     frame = STAILQ_NEXT(frame, next), count++) {
		parts[count] = (struct iovec){frame->bytes, frame->size};
		messages[count].msg_hdr =
			(struct msghdr){.msg_iov = &parts[count], .msg_iovlen = 1};
	}
	for (unsigned done = 0; done < count;) {
		const int sent = sendmmsg(fd, messages + done, count - done, 0);

		done += LARGER(sent, 1);
	}
	return count;
}

uint64_t delay_queue_release(struct delay_queue *queue, int fd, uint64_t now_ns)
{
	for (unsigned count; (count = send_batch(queue, fd, now_ns)) > 0;) {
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
