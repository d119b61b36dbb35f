/* The host interface: a TUN device whose IPv4 packets travel as DATA. */
#pragma once

#include "dataplane/ports/driver.h"

struct host {
	int fd; /* -1 when there is none */
	uint16_t id, prefix;
};

static inline uint32_t host_address(const struct host *host)
{
	return (uint32_t)host->prefix << 16 | host->id;
}

/* Wraps packets as DATA frames. One that is for no router gets IP's EtherType instead of ours. */
void host_receive(const struct host *host, struct rte_mempool *pool, const struct fib *fib,
		  struct burst *burst);

/* Whether a DATA frame holds an IP packet for this host or a subnet behind it. */
bool host_wants(const struct host *host, const struct fib *fib, const struct rte_mbuf *frame);

/* Any worker may call it. The frame stays the caller's. */
bool host_deliver(const struct host *host, struct rte_mbuf *frame, uint8_t hop_limit);
