/* Counts the frames that wait for the wire, by when each of the latest few begins to be sent. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct backlog {
	uint64_t *starts_ns; /* a ring with `limit` places */
	size_t limit, oldest;
};

/* Frames that are waiting still count afterwards. The limit is at least 1. */
void backlog_set_limit(struct backlog *backlog, size_t limit);
void backlog_free(struct backlog *backlog);

static inline bool backlog_is_full(const struct backlog *backlog, uint64_t now_ns)
{
	return backlog->starts_ns[backlog->oldest] > now_ns;
}

static inline void backlog_add(struct backlog *backlog, uint64_t start_ns)
{
	backlog->starts_ns[backlog->oldest] = start_ns;
	if (++backlog->oldest == backlog->limit)
		backlog->oldest = 0;
}
