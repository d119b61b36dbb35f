#include "control/daemon/observe/message.h"

#include <limits.h>
#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

#include "common/wire/packet.h"

void message_print(const uint8_t *packet)
{
	const uint8_t *byte = packet + HEADER_SIZE, *end = packet + get16(packet + SIZE_OFFSET);
	struct pollfd output = {.fd = STDOUT_FILENO, .events = POLLOUT};
	char line[PIPE_BUF]; /* what a pipe with any room takes at once */
	size_t length = sprintf(line, "message from %u: ", get16(packet + SOURCE_OFFSET));

	/* Only plain ASCII is safe on every terminal. */
	for (; byte < end && length < sizeof(line) - sizeof("\\xff...\n"); byte++) {
		bool plain = *byte >= ' ' && *byte < 0x7f;

		length += sprintf(line + length,
				  *byte == '\\' ? "\\%c"
				  : plain	? "%c"
						: "\\x%02x",
				  *byte);
	}
	length += sprintf(line + length, "%s\n", byte < end ? "..." : "");
	if (poll(&output, 1, 0) == 1 && output.revents == POLLOUT)
		(void)!write(STDOUT_FILENO, line, length);
}
