#include "dataplane/ports/life.h"

#include <unistd.h>

#include "common/text/log.h"

enum { FIRST_PAUSE_MS = 10, LONGEST_PAUSE_MS = 1000 };

/* With the lock held. Release: whoever sees the port attached also sees its driver's state. */
static void set_access(struct port *port, bool is_attached, bool has_carrier)
{
	const enum port_access access = !is_attached				 ? PORT_DETACHED
					: has_carrier && !port_is_disabled(port) ? PORT_UP
										 : PORT_DOWN;

	/* A needless store would take the cache line from every worker. */
	if (port_access(port) != access)
		atomic_store_explicit(&port->access, access, memory_order_release);
}

static void notify(const struct port_life *life)
{
	if (life->owner->notify)
		life->owner->notify(life->context);
}

/* Attaches or detaches a port that has been opened, and tells the owner what has changed. */
static void report_link(struct port_life *life, bool is_attached, unsigned checks_done)
{
	struct port *port = life->port;
	struct port_report *report = &life->report;

	port->link.up &= is_attached;
	pthread_mutex_lock(&life->lock);
	const bool has_changed =
		is_attached != (port_access(port) != PORT_DETACHED) || !report->has_opened ||
		*report->failure.text || !port_link_equal(report->link, port->link) ||
		report->obstacle != port->obstacle || report->checks_done != checks_done;

	if (!is_attached)
		port_count_missed(port); /* before the driver forgets them */
	set_access(port, is_attached, port->link.up);
	*report = (struct port_report){
		.link = port->link,
		.driver = port->driver->name,
		.mode = port->mode,
		.copy_mode = port->copy_mode,
		.interrupts = port->interrupts,
		.obstacle = port->obstacle,
		.pool = port->pools[0],
		.ifindex = is_attached ? port->ifindex : 0,
		.queues = port->device_queues ? port->device_queues : port->queue_count,
		.is_steered = port->is_steered,
		.has_tried = true,
		.has_opened = true,
		.checks_done = checks_done,
	};
	pthread_mutex_unlock(&life->lock);
	if (has_changed)
		notify(life);
}

/* Each cause is logged once. */
static void report_failure(struct port_life *life, const struct error *cause)
{
	const struct port *port = life->port;
	struct error failure = *cause;

	error_prefix(&failure, "port %s", port->name);
	if (strcmp(life->report.failure.text, failure.text) == 0)
		return;
	if (port->is_missing && !life->gives_up)
		log_info("port %s is missing, and will be opened when it appears", port->name);
	else if (!life->gives_up)
		log_warning("port %s stays down: %s", port->name, cause->text);
	pthread_mutex_lock(&life->lock);
	life->report.has_tried = true;
	life->report.is_missing = port->is_missing;
	life->report.failure = failure;
	pthread_mutex_unlock(&life->lock);
	notify(life);
}

/* Returns when the port is lost or must stop, and says whether it has had carrier. */
static bool serve(struct port_life *life)
{
	struct port *port = life->port;
	bool is_shared = false, had_carrier = false;

	for (bool goes_on = true; goes_on;
	     goes_on = service_thread_sleep(&life->thread, port->check_interval_ms)) {
		const unsigned check = life->checks_asked;

		if (atomic_exchange(&life->is_evicted, false) || !port_check(port))
			break;
		if (!is_shared)
			life->owner->share(life->context, port, port->queue_count);
		is_shared = true;
		had_carrier |= port->link.up;
		report_link(life, true, check);
	}
	report_link(life, false, life->checks_asked);
	if (is_shared)
		life->owner->share(life->context, port, 0);
	return had_carrier;
}

/* Returns false if the port must stop. A link event may mean that a missing device has appeared. */
static bool pause_for(struct port_life *life, unsigned ms)
{
	return life->port->is_missing ? service_thread_sleep(&life->thread, ms)
				      : service_thread_back_off(&life->thread, ms);
}

static void *run(void *argument)
{
	struct port_life *life = argument;
	struct port *port = life->port;
	unsigned pause_ms = FIRST_PAUSE_MS / 2;
	struct error failure;

	port->watch_fd = life->thread.epoll_fd;
	port->wake_fd = life->thread.wake_fd;
	do {
		bool had_carrier = false;

		if (port_inspect(port, &failure) &&
		    life->owner->prepare(life->context, port, &failure) &&
		    port_open(port, &failure)) {
			life->gives_up = false;
			had_carrier = serve(life);
			if (life->thread.is_stopping)
				port_close(port);
			port_release(port);
		} else {
			report_failure(life, &failure);
		}
		if (life->owner->unprepare)
			life->owner->unprepare(life->context, port);
		pause_ms = had_carrier ? FIRST_PAUSE_MS : SMALLER(2 * pause_ms, LONGEST_PAUSE_MS);
	} while (!life->gives_up && pause_for(life, pause_ms));
	port_close(port);
	pthread_mutex_lock(&life->lock);
	life->report.has_ended = true;
	pthread_mutex_unlock(&life->lock);
	notify(life);
	return NULL;
}

bool port_life_start(struct port_life *life, struct error *error)
{
	pthread_mutex_init(&life->lock, NULL);
	life->report = (struct port_report){.driver = life->port->driver->name,
					    .link.mtu = life->port->link.mtu};
	return service_thread_start(&life->thread, "gsr-port", run, life, error) ||
	       FAIL_IN(error, "port %s", life->port->name);
}

bool port_life_await_open(struct port_life *life, struct error *error)
{
	while (!port_life_report(life).has_tried)
		usleep(200);
	const struct port_report report = port_life_report(life);

	*error = report.failure;
	return report.has_opened;
}

struct port_report port_life_report(struct port_life *life)
{
	pthread_mutex_lock(&life->lock);
	const struct port_report report = life->report;

	pthread_mutex_unlock(&life->lock);
	return report;
}

struct input_losses port_life_losses(struct port_life *life)
{
	pthread_mutex_lock(&life->lock);
	if (port_access(life->port) != PORT_DETACHED)
		port_count_missed(life->port);
	const struct input_losses losses = life->port->losses;

	pthread_mutex_unlock(&life->lock);
	return losses;
}

void port_life_set_role(struct port_life *life, enum port_role role)
{
	pthread_mutex_lock(&life->lock);
	life->port->role = role;
	set_access(life->port, port_access(life->port) != PORT_DETACHED, life->report.link.up);
	pthread_mutex_unlock(&life->lock);
}

unsigned port_life_ask_for_check(struct port_life *life)
{
	const unsigned check = ++life->checks_asked;

	service_thread_wake(&life->thread);
	return check;
}

void port_life_evict(struct port_life *life)
{
	life->is_evicted = true;
	service_thread_wake(&life->thread);
}

struct port *port_life_lock(struct port_life *life)
{
	pthread_mutex_lock(&life->lock);
	if (port_access(life->port) != PORT_DETACHED)
		return life->port;
	pthread_mutex_unlock(&life->lock);
	return NULL;
}

void port_life_unlock(struct port_life *life)
{
	pthread_mutex_unlock(&life->lock);
}
