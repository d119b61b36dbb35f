/*
 * The data plane, as the control thread sees it. Every function here belongs to that one thread,
 * and none but dataplane_open() and dataplane_close() waits for a worker or a device.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/counters.h"
#include "common/fib.h"
#include "common/host_routes.h"
#include "common/text/error.h"
#include "common/wire/packet.h"

enum { MAX_PORTS = 256, MAX_WORKERS = 64, ANY_CPU = -1 };

enum vector_choice { VECTOR_AUTO, VECTOR_NONE, VECTOR_AVX2, VECTOR_AVX512 };

extern const char *const vector_names[];

enum lookahead_choice { LOOKAHEAD_AUTO, LOOKAHEAD_ON, LOOKAHEAD_OFF };

struct dataplane;

struct host_config {
	const char *name;		 /* of the TUN interface; NULL for none */
	uint16_t prefix, id;		 /* the two halves of its address */
	const struct host_route *routes; /* see dataplane_set_host_routes() */
	size_t route_count;
};

/* In packets a second; 0 for no limit. */
struct dataplane_limits {
	uint32_t data_rate;    /* forwarded and originated, in all */
	uint32_t control_rate; /* of PINGs, of PONGs and of updates, from each port */
};

enum port_role { PORT_PLAIN, PORT_SHARED, PORT_DISABLED };

enum { CAPTURE_DROPS = -1, CAPTURE_NOTHING = -2 };

struct captured_frame {
	uint64_t time_us;
	uint32_t length;
	uint16_t kept;
	int16_t reason; /* an enum drop_reason */
	uint8_t bytes[2032];
};

struct dataplane_config {
	const char *const *ports; /* as in "af_packet:eth0" */
	size_t port_count;
	bool waits_for_ports;  /* whose devices are missing, instead of failing */
	bool may_add_ports;    /* so DPDK should be ready for a PCI port, if the machine is */
	int cpus[MAX_WORKERS]; /* a worker on each; with none, one worker on any CPU */
	size_t cpu_count;
	bool never_sleep;
	bool no_huge_pages; /* leave reserved ones to others, unless a PCI port needs them */
	enum vector_choice vector;
	enum lookahead_choice lookahead;
	uint16_t mtu;	     /* of the ports that have no kernel interface to take it from */
	uint16_t queue_size; /* frames; a power of two */
	struct host_config host;
	bool pass_messages_up;	      /* local DATA that is not IP goes to the control thread */
	const char *telemetry_prefix; /* DPDK's --file-prefix; NULL for no telemetry */
	char **eal_arguments;	      /* NULL, or a list that ends with NULL */
	/* Called once the ports are open, so that the very first frame finds its route. */
	struct fib *(*first_table)(void *context, const struct dataplane *dataplane);
	void *context;
};

struct port_link {
	struct mac mac;
	uint16_t mtu;
	bool up;
};

static inline bool port_link_equal(struct port_link a, struct port_link b)
{
	return a.up == b.up && a.mtu == b.mtu && mac_equal(a.mac, b.mac);
}

/* Frames lost on the way in, before a worker saw them. */
struct input_losses {
	uint64_t missed;     /* for want of room */
	uint64_t bad_frames; /* that the NIC found damaged or too long */
};

struct port_status {
	const char *name;
	const char *driver;
	const char *mode, *copy_mode, *steering, *interrupts; /* or NULL */
	const char *sent_by; /* for an open xdp port, "kernel" or "workers"; otherwise NULL */
	const char *why_workers_send; /* or NULL */
	struct port_link link;
	bool has_opened; /* unlike one that has always waited for its device */
	unsigned queues;
	unsigned ifindex; /* of a kernel interface that others can use too, or 0 */
	uint64_t received, sent;
	uint64_t dropped;   /* on the way out */
	uint64_t unaudited; /* that the kernel has redirected to it, and are not yet in `sent` or
			       `dropped` */
};

struct worker_status {
	int cpu;
	unsigned queues;
	uint64_t packets, bursts, sleeps;
	uint64_t busy_cycles, total_cycles;
	uint64_t rounds;
	bool resting; /* it is asleep, and nobody has woken it */
};

struct dataplane_status {
	size_t worker_count;
	unsigned buffers, free_buffers;
	bool huge_pages;
	enum vector_choice vector;
	uint64_t tables_published;
	uint64_t capture_missed;
	unsigned tables_retired; /* and not yet freed */
};

/* Checks a port's form, and that no earlier port has its device, without touching anything.
 * Earlier ones may be NULL. */
bool dataplane_check_port(const char *description, const char *const *earlier, size_t earlier_count,
			  struct error *error);
bool dataplane_check_interface_name(const char *name, struct error *error);
bool dataplane_parse_queue_size(const char *text, uint16_t *size, struct error *error);

/* Opens the ports and starts the workers. Once in a process. */
struct dataplane *dataplane_open(const struct dataplane_config *config, struct error *error);
void dataplane_close(struct dataplane *dataplane);

/* Whether a port's device is there, and could be added. It touches nothing. */
bool dataplane_inspect_port(const struct dataplane *dataplane, const char *description,
			    bool may_be_missing, struct error *error);

/*
 * Both only begin the change, and the port's thread carries it out. A new port has passed
 * dataplane_check_port(), and fewer than MAX_PORTS exist. The port gets the next unused number, or
 * else the lowest free one. Opening it is retried. Before a port is removed, publish a table that
 * does not use it.
 */
uint16_t dataplane_add_port(struct dataplane *dataplane, const char *description);
void dataplane_remove_port(struct dataplane *dataplane, uint16_t index);
bool dataplane_port_is_changing(const struct dataplane *dataplane, uint16_t index);

/* Why a new port did not open though its device is there, or NULL. */
const char *dataplane_port_failure(const struct dataplane *dataplane, uint16_t index);

/* Takes over the table. Every frame that a worker receives from now on is forwarded by it. */
void dataplane_publish(struct dataplane *dataplane, struct fib *fib);

/*
 * Frees the tables that no worker can be reading. Returns true if it should be called again soon.
 */
bool dataplane_reclaim(struct dataplane *dataplane);

/* Publishes fib_without() of the newest table, if any adjacency has a backup. */
void dataplane_fail_over(struct dataplane *dataplane, uint16_t port, const struct mac *neighbor);

/* Readable when control packets wait. */
int dataplane_control_fd(const struct dataplane *dataplane);

typedef enum drop_reason packet_handler(void *context, const struct received_packet *packet);

/* Hands over some waiting packets and counts each verdict. The fd stays readable if more wait. */
void dataplane_receive(struct dataplane *dataplane, packet_handler *handler, void *context);

/* Call both every second or so. */
void dataplane_expire_fragments(struct dataplane *dataplane);
void dataplane_run_watchdogs(struct dataplane *dataplane);

/*
 * Sends a control packet, in fragments if need be. If there is no room now, it returns false for an
 * update or an MTU probe, and counts any other packet as dropped.
 */
bool dataplane_send(struct dataplane *dataplane, uint16_t port, struct mac to,
		    const uint8_t *packet, size_t size);

/* Counts an update that its queue had no room for. */
void dataplane_count_unsent(struct dataplane *dataplane, uint16_t port, const uint8_t *packet,
			    size_t size);

/* Routes a DATA packet that begins here by the newest table. */
enum drop_reason dataplane_originate(struct dataplane *dataplane, const uint8_t *packet,
				     size_t size);

/* Readable when a kernel interface or a port has changed. Then call dataplane_refresh_links(). */
int dataplane_link_fd(const struct dataplane *dataplane);

typedef void link_handler(void *context, uint16_t port, struct port_link before,
			  struct port_link after);

/* The handler may be NULL. */
void dataplane_refresh_links(struct dataplane *dataplane, link_handler *changed, void *context);
struct port_link dataplane_link(const struct dataplane *dataplane, uint16_t port);

void dataplane_set_role(struct dataplane *dataplane, uint16_t index, enum port_role role);
void dataplane_set_limits(struct dataplane *dataplane, struct dataplane_limits limits);

/*
 * Has the host interface's thread give the kernel a route for each prefix of another router.
 * dataplane_link_fd() is readable when it has.
 */
void dataplane_set_host_routes(struct dataplane *dataplane, const struct host_route *routes,
			       size_t count);
bool dataplane_host_is_changing(const struct dataplane *dataplane);

/* Starts copying a port's frames, or dropped ones, or stops. Copies wait until they are read. It
 * fails for want of memory. */
bool dataplane_capture(struct dataplane *dataplane, int subject);
bool dataplane_read_capture(struct dataplane *dataplane, struct captured_frame *frame);

/* It may take a system call. For a port that DPDK drives, the figures can be 0.25 s old. */
struct input_losses dataplane_input_losses(const struct dataplane *dataplane, uint16_t index);

/* GSR frames that were ignored for their VLAN tag. It may start again when a port is reopened. */
uint64_t dataplane_count_tagged(const struct dataplane *dataplane, uint16_t index);

/*
 * Frames that the kernel forwards reach the counters up to a second late.
 * dataplane_refresh_counters() asks for an update, and returns a ticket for
 * dataplane_counters_are_fresh(). dataplane_link_fd() becomes readable when the update is complete.
 */
unsigned dataplane_refresh_counters(struct dataplane *dataplane);
bool dataplane_counters_are_fresh(const struct dataplane *dataplane, unsigned ticket);

/* The packets that have passed through. Unlike the counters, it includes the kernel's without
 * delay. */
uint64_t dataplane_count_transit(const struct dataplane *dataplane);

struct counters dataplane_counters(const struct dataplane *dataplane);
struct port_status dataplane_port_status(const struct dataplane *dataplane, uint16_t index);
struct worker_status dataplane_worker_status(const struct dataplane *dataplane, size_t index);
struct dataplane_status dataplane_status(const struct dataplane *dataplane);
