/*
 * Repairs kernel state that has changed. Each kind of port, the host interface and the management
 * socket list what they set up in the kernel or rely on there. A list is checked every second, and
 * an interface's also after each netlink message, lost ones included. A check that cannot be made
 * changes nothing.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum finding {
	AS_EXPECTED,
	UNKNOWN,  /* the query failed, so nothing is changed */
	REPAIRED, /* it differed, and the check has put it right */
	BROKEN,	  /* it differs, and errno says why that cannot be put right */
	LOST,	  /* it differs, and must be reopened */
};

static inline bool finding_is_good(enum finding finding)
{
	return finding == AS_EXPECTED || finding == REPAIRED;
}

/* A list ends with one that has no check. */
struct expectation {
	const char *otherwise; /* as in "its address is gone" */
	enum finding (*check)(void *subject);
};

struct reconciler {
	const char *kind, *name; /* for the log, as in "port" and "af_xdp:eth0" */
	uint32_t broken;	 /* a bit for each expectation that has been logged as such */
};

/* Logs what differs. Returns false at the first that is LOST. */
bool reconcile(struct reconciler *reconciler, const struct expectation *list, void *subject);
