#include "dataplane/ports/memif/channel.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

union attachment {
	struct cmsghdr header;
	char bytes[CMSG_SPACE(sizeof(int))];
};

bool memif_send(int channel, const struct memif_message *message, int fd)
{
	union attachment attachment = {{CMSG_LEN(sizeof(fd)), SOL_SOCKET, SCM_RIGHTS}};
	struct iovec data = {(void *)message, sizeof(*message)};
	const struct msghdr header = {.msg_iov = &data,
				      .msg_iovlen = 1,
				      .msg_control = &attachment,
				      .msg_controllen = fd < 0 ? 0 : sizeof(attachment)};

	memcpy(attachment.bytes + CMSG_LEN(0), &fd, sizeof(fd));
	return sendmsg(channel, &header, MSG_DONTWAIT | MSG_NOSIGNAL) == sizeof(*message);
}

void memif_send_disconnect(int channel, const char *reason)
{
	struct memif_message message = {.type = MEMIF_DISCONNECT};

	memcpy(message.disconnect.reason, reason,
	       strnlen(reason, sizeof(message.disconnect.reason) - 1));
	memif_send(channel, &message, -1);
}

enum memif_arrival memif_receive_message(int channel, struct memif_message *message, int *fd)
{
	union attachment attachment = {0};
	struct iovec data = {message, sizeof(*message)};
	/* With room for just one descriptor, the kernel closes any others. */
	struct msghdr header = {.msg_iov = &data,
				.msg_iovlen = 1,
				.msg_control = &attachment,
				.msg_controllen = CMSG_LEN(sizeof(*fd))};
	const int flags = MSG_DONTWAIT | MSG_CMSG_CLOEXEC | MSG_TRUNC;
	ssize_t size = recvmsg(channel, &header, flags);

	/* A peer that left ours unread resets the connection, but its last words still wait. */
	if (size < 0 && errno == ECONNRESET)
		size = recvmsg(channel, &header, flags);
	*fd = -1;
	if (size < 0)
		return errno == EAGAIN || errno == EINTR ? MEMIF_NOTHING : MEMIF_HANG_UP;
	if (header.msg_controllen == CMSG_LEN(sizeof(*fd)) &&
	    attachment.header.cmsg_type == SCM_RIGHTS)
		memcpy(fd, attachment.bytes + CMSG_LEN(0), sizeof(*fd));
	return size == sizeof(*message) ? MEMIF_MESSAGE
	       : size == 0		? MEMIF_HANG_UP
					: MEMIF_MALFORMED;
}
