#include "dataplane/worker/sleep.h"

#include <sched.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include <rte_cycles.h>

enum {
	SPIN_PER_PACKET_US = 10,
	/* The kernel wakes us for its own ports, so spinning only saves the wake-up. */
	MAX_SPIN_US = 100,
	/*
	 * A faster port would overflow while we woke up, so spin through longer gaps in its
	 * traffic.
	 */
	MAX_LONG_SPIN_US = 20000,
	/* A check takes under a microsecond, so few frames arrive during one. */
	CHECK_INTERVAL_US = 50,
	MOST_SHARED_INTERVALS = 2048,
	HOST_QUIET_US = 100,
	FIRST_NAP_US = 32,
	LONGEST_NAP_US = 1000,
	LONG_SLEEP_US = 100000, /* bounds the harm of a lost interrupt */
};

void idle_set_limits(struct idle_state *idle_state, const struct worker *worker)
{
	uint64_t per_us = rte_get_tsc_hz() / US_PER_S;

	idle_state->spin_per_packet = SPIN_PER_PACKET_US * per_us;
	idle_state->check_interval = CHECK_INTERVAL_US * per_us;
	idle_state->max_spin = (worker->has_fast_port ? MAX_LONG_SPIN_US : MAX_SPIN_US) * per_us;
}

static bool has_messages(const struct worker *worker)
{
	return !rte_ring_empty(worker->from_control) ||
	       (worker->from_workers && !rte_ring_empty(worker->from_workers)) ||
	       attach_is_due(worker) || atomic_load_explicit(&worker->stop, memory_order_relaxed);
}

/* A socket reports a downed interface once; a TAP whose interface is gone reports it for ever. */
static bool clear_error(int fd)
{
	int error;
	socklen_t size = sizeof(error);

	return getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size) == 0 && error != 0;
}

static enum sleep_limit prepare_ports(const struct worker *worker)
{
	enum sleep_limit strictest = SLEEP_UNTIL_WOKEN;

	for (size_t i = 0; i < worker->polled_count; i++) {
		struct port *port = worker->polled[i]->port;

		if (port_access(port) != PORT_DETACHED && port->driver->prepare_to_sleep) {
			const enum sleep_limit rest =
				port->driver->prepare_to_sleep(port, worker->polled[i]->queue);

			strictest = SMALLER(strictest, rest);
		}
	}
	return strictest;
}

static bool was_busy(const struct worker *worker, const struct attachment *from)
{
	for (size_t i = 0; i < worker->busy_count; i++)
		if (worker->busy[i] == from)
			return true;
	return false;
}

void idle_resume_ports(struct idle_state *idle_state, const struct worker *worker)
{
	for (size_t i = 0; i < worker->polled_count; i++) {
		const struct attachment *from = worker->polled[i];

		if (port_access(from->port) != PORT_DETACHED && from->port->driver->resume)
			from->port->driver->resume(from->port, from->queue,
						   idle_state->has_slept && was_busy(worker, from));
	}
	idle_state->has_prepared = idle_state->has_slept = false;
}

static size_t gather_fds(struct pollfd *fds, const struct worker *worker)
{
	size_t count = 0;

	fds[count++] = (struct pollfd){.fd = worker->doorbell.fd, .events = POLLIN};
	if (worker->reads_host)
		fds[count++] = (struct pollfd){.fd = worker->shared->host.fd, .events = POLLIN};
	for (size_t i = 0; i < worker->polled_count; i++) {
		const struct attachment *from = worker->polled[i];

		if (port_access(from->port) != PORT_DETACHED)
			fds[count++] = (struct pollfd){.fd = from->port->fds[from->queue],
						       .events = POLLIN};
	}
	return count;
}

static void sleep_on_fds(struct idle_state *idle_state, struct worker *worker, size_t count,
			 enum sleep_limit rest)
{
	struct pollfd *fds = idle_state->fds;

	idle_state->nap_us = SMALLER(LARGER(2 * idle_state->nap_us, FIRST_NAP_US), LONGEST_NAP_US);
	const struct timespec nap = {.tv_nsec = idle_state->nap_us * 1000};
	const struct timespec *const limits[] = {
		[SLEEP_NAP] = &nap,
		[SLEEP_BRIEFLY] = &(struct timespec){.tv_nsec = LONGEST_NAP_US * 1000L},
		[SLEEP_LONG] = &(struct timespec){.tv_nsec = LONG_SLEEP_US * 1000L},
		[SLEEP_UNTIL_WOKEN] = NULL,
	};

	if (ppoll(fds, count, limits[worker->waiting_count > 0 ? SLEEP_NAP : rest], NULL) <= 0)
		return;
	/* Reading the host interface is a system call, so we trust what ppoll has just said. */
	worker->host_quiet_until =
		worker->reads_host && !fds[1].revents
			? rte_rdtsc() + HOST_QUIET_US * rte_get_tsc_hz() / US_PER_S
			: 0;
	if (fds[0].revents)
		doorbell_silence(&worker->doorbell);
	for (size_t i = 1; i < count; i++) {
		if ((fds[i].revents & ~POLLIN) && !clear_error(fds[i].fd)) {
			ppoll(fds, 1, &nap, NULL);
			return;
		}
	}
}

/* Offers the CPU to any thread that waits for it. Returns whether one has had it since last time.
 */
static bool has_given_way(struct idle_state *idle_state)
{
	const long before = idle_state->switches;
	struct rusage usage;

	sched_yield();
	getrusage(RUSAGE_THREAD, &usage);
	idle_state->switches = usage.ru_nivcsw;
	return usage.ru_nivcsw != before;
}

/*
 * Each check that finds the CPU shared doubles the time for which the worker sleeps instead of
 * spinning, and each other check halves it. So one passing kernel thread costs one wake-up at most.
 */
static bool may_spin(struct idle_state *idle_state, uint64_t now, uint64_t cycles)
{
	const uint64_t interval = idle_state->check_interval;

	if (now < idle_state->shared_until)
		return false;
	if ((idle_state->spun += cycles) < interval)
		return true;
	idle_state->spun = 0;
	if (!has_given_way(idle_state)) {
		idle_state->shared_for /= 2;
		return true;
	}
	idle_state->shared_for = SMALLER(LARGER(2 * idle_state->shared_for, interval / 2),
					 MOST_SHARED_INTERVALS * interval);
	idle_state->shared_until = rte_rdtsc() + idle_state->shared_for;
	return false;
}

void idle_wait(struct idle_state *idle_state, struct worker *worker, uint64_t now, uint64_t cycles)
{
	if (worker->shared->never_sleep) {
		if (!may_spin(idle_state, now, cycles))
			sched_yield();
		return;
	}
	if (now < idle_state->spin_until && may_spin(idle_state, now, cycles))
		return;
	doorbell_arm(&worker->doorbell);
	const enum sleep_limit rest = has_messages(worker) ? SLEEP_NEVER : prepare_ports(worker);

	idle_state->has_prepared = true;
	idle_state->has_slept = rest != SLEEP_NEVER;
	if (rest != SLEEP_NEVER) {
		size_t count = gather_fds(idle_state->fds, worker);

		/* Offline, so that a sleeper never holds an old table back. */
		rte_rcu_qsbr_thread_offline(worker->shared->rcu, worker->index);
		sleep_on_fds(idle_state, worker, count, rest);
		rte_rcu_qsbr_thread_online(worker->shared->rcu, worker->index);
		counter_add(&worker->sleeps, 1);
	}
	doorbell_disarm(&worker->doorbell);
}
