#include "dataplane/ports/ethdev/device.h"

#include <signal.h>
#include <sys/eventfd.h>

#include <rte_ethdev.h>

#include "common/clock.h"

enum {
	LINK_POLL_MS = 50, /* without a link interrupt */
	STATISTICS_MS = 250,
	RETRY_MS = 500,
};

/* With the lock held. Returns false once the time has come. */
static bool wait_until(struct eth_device *device, uint64_t deadline_ms)
{
	const struct timespec deadline = {(time_t)(deadline_ms / 1000),
					  (long)(deadline_ms % 1000 * NS_PER_MS)};

	return pthread_cond_clockwait(&device->changed, &device->lock, CLOCK_MONOTONIC,
				      &deadline) == 0;
}

static void unlock_and_tell_owner(struct eth_device *device)
{
	device_unlock_and_wake(device);
	eventfd_write(device->event_fd, 1);
}

static void read_link(struct eth_device *device)
{
	struct rte_ether_addr address;
	struct rte_eth_link link;
	struct mac mac = {0};
	const bool up = rte_eth_link_get_nowait(device->setup.id, &link) == 0 && link.link_status;

	if (rte_eth_macaddr_get(device->setup.id, &address) == 0)
		memcpy(mac.bytes, address.addr_bytes, sizeof(mac.bytes));
	device_lock(device);
	const bool differs = device->shared.up != up || !mac_equal(device->shared.mac, mac);

	device->shared.up = up;
	device->shared.speed =
		up && link.link_speed != RTE_ETH_SPEED_NUM_UNKNOWN ? link.link_speed : 0;
	device->shared.mac = mac;
	device_unlock(device);
	if (differs)
		eventfd_write(device->event_fd, 1);
}

/* A device's counters start again when it is reset. */
static uint64_t growth(uint64_t before, uint64_t now)
{
	return now >= before ? now - before : now;
}

/* Returns what the device has lost since the last reading. */
static struct input_losses read_losses(struct eth_device *device)
{
	const struct input_losses before = device->last_reading;
	struct rte_eth_stats stats;

	if (rte_eth_stats_get(device->setup.id, &stats) < 0)
		return (struct input_losses){0};
	device->last_reading = (struct input_losses){stats.imissed, stats.ierrors};
	return (struct input_losses){growth(before.missed, stats.imissed),
				     growth(before.bad_frames, stats.ierrors)};
}

static void count_losses(struct eth_device *device, unsigned request)
{
	const struct input_losses more = read_losses(device);

	device_lock(device);
	device->shared.losses.missed += more.missed;
	device->shared.losses.bad_frames += more.bad_frames;
	device->shared.readings_done = request;
	device_unlock(device);
}

/* Follows a running device. Returns false if we are stopping, and true at a fault. */
static bool watch(struct eth_device *device)
{
	const unsigned period = device->setup.has_link_interrupt ? STATISTICS_MS : LINK_POLL_MS;

	for (uint64_t now = clock_ms(CLOCK_MONOTONIC), counted_at = now;;) {
		device_lock(device);
		while (!device->shared.stopping && !device->shared.fault &&
		       !device->shared.link_event &&
		       device->shared.readings_asked == device->shared.readings_done &&
		       wait_until(device, now + period))
			;
		const bool stopping = device->shared.stopping, faulty = device->shared.fault;
		const unsigned request = device->shared.readings_asked;
		const bool was_asked = request != device->shared.readings_done;

		device->shared.link_event = false;
		device_unlock(device);
		if (stopping || faulty)
			return !stopping;
		/* Only vfio asks for a device back. */
		if (*device->address && device->nic.binding != PCI_VFIO &&
		    !pci_is_bound(device->address)) {
			device_report_fault(device, FAULT_REMOVED);
			continue;
		}
		read_link(device);
		now = clock_ms(CLOCK_MONOTONIC);
		if (was_asked || now - counted_at >= STATISTICS_MS) {
			count_losses(device, request);
			now = counted_at = clock_ms(CLOCK_MONOTONIC);
		}
	}
}

/* Frames that came before the rules did are on queue 0, and later ones could overtake them. */
static uint64_t discard_unsteered_frames(const struct eth_device *device)
{
	struct rte_mbuf *frames[BURST];
	uint64_t discarded = 0;

	for (uint16_t count; device->setup.is_steered && discarded < device->port->queue_size &&
			     (count = rte_eth_rx_burst(device->setup.id, 0, frames, BURST)) > 0;
	     discarded += count)
		rte_pktmbuf_free_bulk(frames, count);
	return discarded;
}

static bool start(struct eth_device *device, struct error *error)
{
	if (!device_start(device, error))
		return false;
	const uint64_t discarded = discard_unsteered_frames(device);

	read_losses(device); /* what it lost before now was not ours */
	read_link(device);
	device_lock(device);
	device->shared.losses.missed += discarded;
	device->shared.setup = device->setup;
	device->shared.phase = DEVICE_READY;
	device->shared.failure.text[0] = '\0';
	unlock_and_tell_owner(device);
	return true;
}

static void give_up(struct eth_device *device)
{
	events_unsubscribe(device);
	device_remove(device);
}

static enum device_fault take_fault(struct eth_device *device)
{
	device_lock(device);
	const enum device_fault fault = device->shared.fault;

	device->shared.fault = FAULT_NONE;
	device_unlock(device);
	return fault;
}

static bool take_up(struct eth_device *device, struct error *error)
{
	take_fault(device); /* it was the earlier device's */
	if (device_probe(device, error)) {
		events_subscribe(device);
		if (start(device, error))
			return true;
	}
	give_up(device);
	return false;
}

/* Waits until no burst can be under way. Returns false if we are stopping. */
static bool await_release(struct eth_device *device)
{
	device_lock(device);
	device->shared.phase = DEVICE_LOST;
	unlock_and_tell_owner(device);
	device_lock(device);
	while (!device->shared.stopping && device->shared.phase != DEVICE_RELEASED)
		pthread_cond_wait(&device->changed, &device->lock);
	const bool stopping = device->shared.stopping;

	device_unlock(device);
	return !stopping;
}

/* The owner logs each new reason once. Returns false if we are stopping. */
static bool pause_after_failure(struct eth_device *device, const struct error *failure)
{
	const uint64_t deadline = clock_ms(CLOCK_MONOTONIC) + RETRY_MS;

	device_lock(device);
	if (failure && strcmp(failure->text, device->shared.failure.text) != 0) {
		device->shared.failure = *failure;
		device->shared.is_failure_new = true;
	}
	while (!device->shared.stopping && wait_until(device, deadline))
		;
	const bool stopping = device->shared.stopping;

	device_unlock(device);
	return !stopping;
}

/* Returns true once the device is READY again, or false if we are stopping. */
static bool recover(struct eth_device *device)
{
	const enum device_fault fault = take_fault(device);
	struct error error, *failure = NULL;

	if (fault <= FAULT_RESET && rte_eth_dev_reset(device->setup.id) == 0 &&
	    start(device, &error))
		return true;
	give_up(device);
	/* The pause lets the kernel finish removing it. */
	for (bool at_once = fault != FAULT_REMOVED; at_once || pause_after_failure(device, failure);
	     at_once = false) {
		failure = *device->address && !pci_is_present(device->address) ? NULL : &error;
		if (failure && take_up(device, &error))
			return true;
	}
	return false;
}

static void *run(void *argument)
{
	struct eth_device *device = argument;
	struct error error;

	if (!take_up(device, &error)) {
		device_lock(device);
		device->shared.phase = DEVICE_FAILED;
		device->shared.failure = error;
		device_unlock_and_wake(device);
		return NULL;
	}
	while (watch(device) && await_release(device) && recover(device))
		;
	give_up(device);
	return NULL;
}

bool device_thread_start(struct eth_device *device, struct error *error)
{
	sigset_t all, before;

	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, &before);
	const int result = pthread_create(&device->thread, NULL, run, device);

	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (result != 0)
		return FAIL(error,
			    "cannot start a thread: %s; check the limits on memory and threads",
			    strerror(result));
	device->has_thread = true;
	pthread_setname_np(device->thread, "gsr-device");
	device_lock(device);
	while (device->shared.phase == DEVICE_STARTING)
		pthread_cond_wait(&device->changed, &device->lock);
	const bool started = device->shared.phase != DEVICE_FAILED;

	if (!started)
		*error = device->shared.failure;
	device_unlock(device);
	return started;
}

void device_thread_stop(struct eth_device *device)
{
	if (!device->has_thread)
		return;
	device_lock(device);
	device->shared.stopping = true;
	device_unlock_and_wake(device);
	pthread_join(device->thread, NULL);
}
