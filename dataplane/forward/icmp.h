/* ICMP errors for dropped DATA that carries IP. Only frames that are dropped already come here. */
#pragma once

#include "common/fib.h"
#include "dataplane/forward/limiter.h"
#include "dataplane/ports/frame.h"

enum icmp_error { ERROR_UNREACHABLE, ERROR_TIME_EXCEEDED, ERROR_TOO_BIG, ICMP_ERROR_COUNT };

/* For each kind, so that a flood of one does not stop path MTU discovery. */
enum { ICMP_ERRORS_PER_SECOND = 500 };

/* One worker's. */
struct icmp_responder {
	uint32_t address;	  /* this router's; its low half is the id */
	struct limiter *limiters; /* one for each kind, shared by all workers */
	struct rte_mempool *pool;
	struct burst errors; /* DATA frames, for the worker to send as its own */
};

/* `fib` is the table by which the frames were dropped. They stay the caller's. */
void icmp_answer_drops(struct icmp_responder *responder, const struct fib *fib,
		       const struct burst *dropped);
