/*
 * The lifecycle of a port of any kind, in gsrd and in gsr-pktgen. Opening a device, closing it and
 * even reading its link can block for seconds, so each port has a thread that does all of that:
 *
 *   open -> give its queues to its users -> check it until it is lost -> take them back -> close
 *
 * After a loss or a failure the thread opens the port again, until the owner stops it. Its backoff
 * doubles from 10 ms up to a second, and is reset once the port has had carrier. The owner never
 * waits for the thread, and reads only what it has reported.
 */
#pragma once

#include "dataplane/platform/thread.h"
#include "dataplane/ports/port.h"

struct port_report {
	struct port_link link;
	const char *driver;
	const char *mode, *copy_mode, *interrupts, *obstacle; /* each may be NULL */
	struct rte_mempool *pool;
	unsigned ifindex, queues;
	bool is_steered;
	bool has_tried;	 /* the first try to open it is over */
	bool has_opened; /* at some time, though perhaps not now */
	bool is_missing;
	bool has_ended;	      /* so joining its thread does not block */
	unsigned checks_done; /* see port_life_ask_for_check() */
	struct error failure; /* of the last try; empty if that succeeded */
};

/* The port's thread calls these. */
struct port_owner {
	/* Sets queue_count and a pool for each queue. */
	bool (*prepare)(void *context, struct port *port, struct error *error);
	/* Lets the users have that many queues, or none. It returns when all have seen that. */
	void (*share)(void *context, struct port *port, unsigned queues);
	/* Optional. It undoes prepare(), whether or not that succeeded. */
	void (*unprepare)(void *context, struct port *port);
	/* Optional. There is a new report. */
	void (*notify)(void *context);
};

struct port_life {
	struct port *port;
	const struct port_owner *owner;
	void *context;
	bool gives_up; /* if the first try fails, and then without a warning */

	struct service_thread thread;
	atomic_uint checks_asked;
	atomic_bool is_evicted;
	pthread_mutex_t lock; /* for the report, and for changes of the port's access */
	struct port_report report;
};

/* The caller has filled in the first four fields, and has called port_init(). */
bool port_life_start(struct port_life *life, struct error *error);

/* For start-up only: waits for the first try, and returns whether it succeeded. */
bool port_life_await_open(struct port_life *life, struct error *error);

struct port_report port_life_report(struct port_life *life);
struct input_losses port_life_losses(struct port_life *life);
void port_life_set_role(struct port_life *life, enum port_role role);

/* Reports whose checks_done is at least the result come from a check that began after this call. */
unsigned port_life_ask_for_check(struct port_life *life);

/* Makes the port give up its device, as if that were lost. Any thread may call it. */
void port_life_evict(struct port_life *life);

/*
 * For driver calls that do not block. Returns NULL if the port is detached. Otherwise the port
 * stays open until port_life_unlock().
 */
struct port *port_life_lock(struct port_life *life);
void port_life_unlock(struct port_life *life);
