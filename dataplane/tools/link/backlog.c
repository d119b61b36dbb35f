#include "dataplane/tools/link/backlog.h"

#include <stdlib.h>

#include "common/util.h"

void backlog_set_limit(struct backlog *backlog, size_t limit)
{
	struct backlog resized = {must_calloc(limit, sizeof(uint64_t)), limit, 0};

	for (size_t i = 0; i < backlog->limit; i++)
		backlog_add(&resized, backlog->starts_ns[(backlog->oldest + i) % backlog->limit]);
	backlog_free(backlog);
	*backlog = resized;
}

void backlog_free(struct backlog *backlog)
{
	free(backlog->starts_ns);
	*backlog = (struct backlog){0};
}
