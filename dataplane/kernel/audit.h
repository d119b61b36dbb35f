/*
 * Accounts for the frames that the programs redirect. An interface can refuse a frame after the
 * program has returned, and only its driver's statistics show that. Reading those can block, so a
 * thread compares them with the programs' counts. A frame enters gsrd's counters only once it is
 * known as sent or lost, so that they always balance and never fall.
 */
#pragma once

#include "dataplane/kernel/forwarder.h"
#include "dataplane/platform/thread.h"

/* What became of the frames that were redirected to one port. */
struct redirect_fates {
	uint64_t from_ports, from_host; /* whether sent or lost */
	uint64_t sent, sent_from_ports;
	uint64_t lost_link_down, lost_tx_full;
};

/* A driver counts the redirected frames that it accepts, or else only all frames that it drops. */
struct driver_count {
	bool counts_accepted;
	uint64_t frames;
};

struct audited_port {
	unsigned ifindex;	    /* 0 while nothing is redirected to it */
	struct driver_count driver; /* the part of its count that `fates` includes */
	struct redirect_fates fates;
	atomic_bool
		was_used; /* by an xdp port or the host, so the programs may have counts for it */
};

struct audit {
	struct forwarder *forwarder;
	int done_fd; /* an eventfd that is signalled when a round that was asked for is over */
	struct service_thread thread;
	atomic_uint rounds_asked, rounds_done;
	pthread_mutex_t lock;	    /* held to audit a port, which can block */
	pthread_mutex_t fates_lock; /* held for a moment, to read or change a port's fates */
	struct audited_port ports[KERNEL_PORTS];
};

/* The caller has zeroed it. */
void audit_init(struct audit *audit, struct forwarder *forwarder, int done_fd);

/* Opens the forwarder and starts the thread, unless that is done. Any thread may call it. */
bool audit_start(struct audit *audit, struct error *error);
void audit_stop(struct audit *audit);

/* Lets the programs redirect a port's frames to an interface, or with 0, stops that. It blocks. */
bool audit_set_interface(struct audit *audit, unsigned port, unsigned ifindex);

/* The rest do not block. */
struct redirect_fates audit_fates(struct audit *audit, unsigned port);

/* The programs' own counts, which are always up to date. */
struct kernel_counts audit_counts(const struct audit *audit, unsigned port);

/* How many redirected frames are in the counts, and not yet in the fates. */
uint64_t audit_count_waiting(struct kernel_counts counts, const struct redirect_fates *fates);

/*
 * Returns a ticket for audit_is_done(), which is true once the fates cover every frame that was
 * redirected before this call.
 */
unsigned audit_ask(struct audit *audit);
bool audit_is_done(const struct audit *audit, unsigned ticket);
