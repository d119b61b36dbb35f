#include "dataplane/kernel/audit.h"

#include <fnmatch.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <linux/membarrier.h>

#include "dataplane/platform/ethtool.h"
#include "dataplane/platform/interface.h"

enum { BUSY_INTERVAL_MS = 200, IDLE_INTERVAL_MS = 1000, FLUSH_WAIT_US = 10000 };

static void add_statistic(void *context, const char *name, uint64_t value)
{
	static const struct {
		const char *pattern;
		int sign;
	} statistics[] = {
		{"tx_queue_*_xdp_xmit", 1}, /* veth */
		{"tx_queue_*_xdp_tx", 1},   /* virtio_net */
		{"tx_queue_*_xdp_tx_drops", -1},
		{"tx[0-9]*_xdp_tx", 1}, /* virtio_net, from Linux 6.10 on */
		{"tx[0-9]*_xdp_tx_drops", -1},
	};
	struct driver_count *count = context;

	for (size_t i = 0; i < ARRAY_SIZE(statistics); i++) {
		if (fnmatch(statistics[i].pattern, name, 0) == 0) {
			count->counts_accepted = true;
			count->frames += statistics[i].sign * value;
		}
	}
}

static bool read_driver(unsigned ifindex, struct driver_count *count)
{
	*count = (struct driver_count){0};
	ethtool_read_statistics(ifindex, add_statistic, count);
	return count->counts_accepted || interface_count_tx_dropped(ifindex, &count->frames);
}

/*
 * The kernel hands redirected frames to the driver in batches, within the RCU read section in which
 * the program ran. This command waits for an RCU grace period, but kernels with nohz_full lack it.
 */
static void await_batches(void)
{
	if (syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 0, 0) < 0)
		usleep(FLUSH_WAIT_US);
}

uint64_t audit_count_waiting(struct kernel_counts counts, const struct redirect_fates *fates)
{
	const uint64_t redirected = counts.from_ports + counts.from_host;
	const uint64_t audited = fates->from_ports + fates->from_host;

	return redirected - SMALLER(audited, redirected);
}

/* The driver does not say where a frame came from, so they are divided in proportion between the
 * ports and the host. Returns the ports' part. */
static uint64_t apportion(struct redirect_fates *fates, struct kernel_counts counts,
			  uint64_t frames)
{
	const uint64_t waiting = audit_count_waiting(counts, fates);

	if (waiting == 0)
		return 0;
	const uint64_t from_ports =
		(unsigned __int128)frames * (counts.from_ports - fates->from_ports) / waiting;

	fates->from_ports += from_ports;
	fates->from_host += frames - from_ports;
	return from_ports;
}

/*
 * Returns how many of the `due` redirected frames the driver has dropped. `accepted` gets how many
 * it has accepted, which may include frames that were redirected since. If the interface is gone or
 * its count was reset, all are assumed to have been sent.
 */
static uint64_t count_lost(const struct audited_port *port, struct driver_count *now, uint64_t due,
			   uint64_t *accepted)
{
	*accepted = due;
	if (!read_driver(port->ifindex, now) ||
	    now->counts_accepted != port->driver.counts_accepted) {
		*now = port->driver;
		now->frames += now->counts_accepted ? due : 0;
		return 0;
	}
	if (now->frames < port->driver.frames)
		return 0;
	const uint64_t growth = now->frames - port->driver.frames;

	*accepted = now->counts_accepted ? growth : due - SMALLER(growth, due);
	return due - SMALLER(*accepted, due);
}

/* With the lock held. Returns whether any frame was waiting. */
static bool audit_port(struct audit *audit, unsigned index)
{
	struct audited_port *port = &audit->ports[index];
	struct redirect_fates fates = port->fates;
	struct kernel_counts counts = audit_counts(audit, index);
	const uint64_t due = audit_count_waiting(counts, &fates);
	struct driver_count driver;
	uint64_t sent, lost;

	/* The kernel's own drops in a quiet time must not be charged to later frames. */
	if (due == 0 && port->ifindex && !port->driver.counts_accepted)
		interface_count_tx_dropped(port->ifindex, &port->driver.frames);
	if (due == 0)
		return false;
	if ((lost = count_lost(port, &driver, due, &sent)) > 0) {
		await_batches();
		lost = count_lost(port, &driver, due, &sent);
	}
	/* They are read again after the driver's count, to include every frame that it has
	 * accepted. */
	forwarder_count(audit->forwarder, index, &counts);
	sent = SMALLER(sent, audit_count_waiting(counts, &fates));
	fates.sent += sent;
	fates.sent_from_ports += apportion(&fates, counts, sent);
	apportion(&fates, counts, lost);
	if (lost > 0 && !interface_read_link(port->ifindex, (struct port_link){0}).up)
		fates.lost_link_down += lost;
	else
		fates.lost_tx_full += lost;
	port->driver = driver;
	pthread_mutex_lock(&audit->fates_lock);
	port->fates = fates;
	pthread_mutex_unlock(&audit->fates_lock);
	return true;
}

static void *run(void *argument)
{
	struct audit *audit = argument;
	bool is_busy = false;

	while (service_thread_sleep(&audit->thread,
				    is_busy ? BUSY_INTERVAL_MS : IDLE_INTERVAL_MS)) {
		const unsigned round = audit->rounds_asked;

		is_busy = false;
		for (unsigned port = 0; port < KERNEL_PORTS; port++) {
			pthread_mutex_lock(&audit->lock);
			is_busy |= audit_port(audit, port);
			pthread_mutex_unlock(&audit->lock);
		}
		if (atomic_exchange(&audit->rounds_done, round) != round)
			eventfd_write(audit->done_fd, 1);
	}
	return NULL;
}

void audit_init(struct audit *audit, struct forwarder *forwarder, int done_fd)
{
	audit->forwarder = forwarder;
	audit->done_fd = done_fd;
	pthread_mutex_init(&audit->lock, NULL);
	pthread_mutex_init(&audit->fates_lock, NULL);
}

bool audit_start(struct audit *audit, struct error *error)
{
	pthread_mutex_lock(&audit->lock);
	const bool is_running =
		audit->thread.is_started ||
		(forwarder_open(audit->forwarder, error) &&
		 service_thread_start(&audit->thread, "gsr-audit", run, audit, error));

	pthread_mutex_unlock(&audit->lock);
	return is_running;
}

void audit_stop(struct audit *audit)
{
	service_thread_join(&audit->thread);
}

bool audit_set_interface(struct audit *audit, unsigned index, unsigned ifindex)
{
	struct audited_port *port = &audit->ports[index];

	port->was_used = true;
	/* Only this port's own thread changes it, so that thread may read it without the lock. */
	if (port->ifindex == ifindex)
		return true;
	pthread_mutex_lock(&audit->lock);
	forwarder_set_interface(audit->forwarder, index, 0);
	audit_port(audit, index);
	const bool is_set =
		ifindex == 0 || (read_driver(ifindex, &port->driver) &&
				 forwarder_set_interface(audit->forwarder, index, ifindex));

	port->ifindex = is_set ? ifindex : 0;
	pthread_mutex_unlock(&audit->lock);
	return is_set;
}

struct redirect_fates audit_fates(struct audit *audit, unsigned port)
{
	pthread_mutex_lock(&audit->fates_lock);
	const struct redirect_fates fates = audit->ports[port].fates;

	pthread_mutex_unlock(&audit->fates_lock);
	return fates;
}

struct kernel_counts audit_counts(const struct audit *audit, unsigned port)
{
	struct kernel_counts counts = {0};

	if (audit->ports[port].was_used)
		forwarder_count(audit->forwarder, port, &counts);
	return counts;
}

unsigned audit_ask(struct audit *audit)
{
	for (unsigned port = 0; port < KERNEL_PORTS; port++) {
		if (!audit->ports[port].was_used)
			continue;
		const struct redirect_fates fates = audit_fates(audit, port);

		if (audit_count_waiting(audit_counts(audit, port), &fates) > 0) {
			const unsigned ticket = ++audit->rounds_asked;

			service_thread_wake(&audit->thread);
			return ticket;
		}
	}
	return audit->rounds_done;
}

bool audit_is_done(const struct audit *audit, unsigned ticket)
{
	return (int)(audit->rounds_done - ticket) >= 0;
}
