/*
 * port_life.h describes the stages. Only port_life_advance() moves a port on, and it never waits.
 */
#include "dataplane/manage/port_life.h"

#include "common/clock.h"
#include "common/text/log.h"
#include "dataplane/manage/buffers.h"
#include "dataplane/manage/port_set.h"
#include "dataplane/manage/workers.h"

enum { RETRY_MS = 1000 };

static void occupy(struct dataplane *dataplane, uint16_t index, const char *description)
{
	struct port_slot *slot = &dataplane->slots[index];

	*slot = (struct port_slot){.stage = STAGE_WAITING,
				   .is_wanted = true,
				   .port = &dataplane->shared.ports[index],
				   .name = must_strdup(description)};
	dataplane->port_count = LARGER(dataplane->port_count, index + 1U);
	dataplane->next_port = LARGER(dataplane->next_port, index + 1U);
	dataplane->outbox.port_count = dataplane->port_count;
	port_init(slot->port, slot->name, &dataplane->config);
	slot->port->watch_fd = dataplane->link_fd;
}

static void vacate(struct port_slot *slot)
{
	buffers_release(slot);
	free(slot->name);
	free(slot->failure);
	*slot = (struct port_slot){0};
}

static bool is_unique(const struct dataplane *dataplane, const struct port *port,
		      struct error *error)
{
	for (size_t i = 0; port->ifindex && i < dataplane->port_count; i++)
		if (dataplane->slots[i].is_wanted && &dataplane->shared.ports[i] != port &&
		    dataplane->slots[i].stage != STAGE_WAITING &&
		    dataplane->shared.ports[i].ifindex == port->ifindex)
			return port_fail_as_alias(port, i, error);
	return true;
}

static bool prepare(struct dataplane *dataplane, struct port_slot *slot, struct error *error)
{
	slot->port->queue_count = dataplane->shared.worker_count;
	return is_unique(dataplane, slot->port, error) && port_suits_eal(slot->port, error) &&
	       buffers_claim(dataplane, slot, error);
}

static void join(struct dataplane *dataplane, uint16_t index)
{
	dataplane->slots[index].stage = STAGE_JOINING;
	dataplane->slots[index].version =
		workers_share_port(dataplane, index, dataplane->shared.ports[index].queue_count);
}

static void serve(struct port_slot *slot)
{
	slot->stage = STAGE_SERVING;
	free(slot->failure);
	slot->failure = NULL;
	port_attach(slot->port);
}

bool port_life_inspect_first(struct dataplane *dataplane, struct error *error)
{
	for (size_t i = 0; i < dataplane->config.port_count; i++) {
		struct port *port = &dataplane->shared.ports[i];

		if (!dataplane_check_port(dataplane->config.ports[i], NULL, 0, error))
			return false;
		occupy(dataplane, i, dataplane->config.ports[i]);
		if (!port_inspect(port, error) &&
		    !(port->is_missing && dataplane->config.waits_for_ports))
			return false;
	}
	return true;
}

bool port_life_open_first(struct dataplane *dataplane, struct error *error)
{
	for (size_t i = 0; i < dataplane->port_count; i++) {
		struct port_slot *slot = &dataplane->slots[i];

		if (slot->port->is_missing)
			continue;
		if (!prepare(dataplane, slot, error) || !port_open(slot->port, error))
			return false;
		join(dataplane, i);
		serve(slot);
	}
	return true;
}

static void *run_job(void *argument)
{
	struct port_slot *slot = argument;

	if (slot->stage == STAGE_OPENING)
		port_open(slot->port, slot->job_error);
	else
		port_close(slot->port);
	/* Release: the control thread then sees all that we did to the port. */
	atomic_store_explicit(&slot->is_job_done, true, memory_order_release);
	return NULL;
}

/* Without a thread to be had, the control thread does the work itself. */
static void begin_job(struct port_slot *slot, enum port_stage stage)
{
	slot->stage = stage;
	slot->is_job_done = false;
	slot->job_error = must_calloc(1, sizeof(*slot->job_error));
	slot->has_thread = pthread_create(&slot->thread, NULL, run_job, slot) == 0;
	if (!slot->has_thread)
		run_job(slot);
}

static void end_job(struct port_slot *slot, struct error *error)
{
	if (slot->has_thread)
		pthread_join(slot->thread, NULL);
	if (slot->job_error)
		*error = *slot->job_error;
	free(slot->job_error);
	slot->job_error = NULL;
	slot->has_thread = false;
}

/* A missing device is looked for at each link event. Other tries cause such events themselves. */
static void wait_after(struct port_slot *slot, const struct error *error)
{
	const bool is_news = !slot->failure || strcmp(slot->failure, error->text) != 0;

	if (is_news && slot->port->is_missing)
		log_info("port %s is missing, and will be taken up when it appears", slot->name);
	else if (is_news)
		log_warning("%s", error->text);
	free(slot->failure);
	slot->failure = must_strdup(error->text);
	slot->stage = STAGE_WAITING;
	slot->retry_at_ms = slot->port->is_missing ? 0 : clock_ms(CLOCK_MONOTONIC) + RETRY_MS;
	buffers_release(slot);
}

/* One that is on its way out may hold the same device. */
static bool is_any_leaving(const struct dataplane *dataplane)
{
	for (size_t i = 0; i < dataplane->port_count; i++)
		if (dataplane->slots[i].stage != STAGE_FREE && !dataplane->slots[i].is_wanted)
			return true;
	return false;
}

static void try_to_open(struct dataplane *dataplane, struct port_slot *slot)
{
	struct error error;

	if (clock_ms(CLOCK_MONOTONIC) < slot->retry_at_ms || is_any_leaving(dataplane))
		return;
	if (port_inspect(slot->port, &error) && prepare(dataplane, slot, &error))
		begin_job(slot, STAGE_OPENING);
	else
		wait_after(slot, &error);
}

static void finish_job(struct dataplane *dataplane, uint16_t index)
{
	struct port_slot *slot = &dataplane->slots[index];
	struct error error;

	end_job(slot, &error);
	if (slot->port->is_open)
		join(dataplane, index);
	else if (slot->is_wanted)
		wait_after(slot, &error);
	else
		vacate(slot);
}

bool port_life_advance(struct dataplane *dataplane, uint16_t index)
{
	struct port_slot *slot = &dataplane->slots[index];

	if (slot->stage == STAGE_WAITING)
		try_to_open(dataplane, slot);
	if ((slot->stage == STAGE_OPENING || slot->stage == STAGE_CLOSING) &&
	    atomic_load_explicit(&slot->is_job_done, memory_order_acquire))
		finish_job(dataplane, index);
	if (!slot->is_wanted && (slot->stage == STAGE_JOINING || slot->stage == STAGE_SERVING)) {
		port_detach(slot->port);
		slot->stage = STAGE_LEAVING;
		slot->version = workers_share_port(dataplane, index, 0);
	}
	if (slot->stage == STAGE_JOINING && workers_have_seen(dataplane, slot->version)) {
		serve(slot);
		workers_wake(dataplane); /* sleepers lack its descriptors */
	}
	/* Its number may be used again, so no table with a route to it may be left. */
	if (slot->stage == STAGE_LEAVING && workers_have_seen(dataplane, slot->version) &&
	    !dataplane->waiting)
		begin_job(slot, STAGE_CLOSING);
	return dataplane_port_is_changing(dataplane, index);
}

void port_life_end(struct dataplane *dataplane, uint16_t index)
{
	struct error ignored;

	end_job(&dataplane->slots[index], &ignored);
	port_close(&dataplane->shared.ports[index]);
	vacate(&dataplane->slots[index]);
}

bool dataplane_inspect_port(const struct dataplane *dataplane, const char *description,
			    bool may_be_missing, struct error *error)
{
	struct port port;

	port_init(&port, description, &dataplane->config);
	return (port_inspect(&port, error) || (port.is_missing && may_be_missing)) &&
	       port_suits_eal(&port, error);
}

bool dataplane_add_port(struct dataplane *dataplane, const char *description, uint16_t *index,
			struct error *error)
{
	*index = dataplane->next_port % MAX_PORTS;
	while (*index < MAX_PORTS && dataplane->slots[*index].stage != STAGE_FREE)
		++*index;
	if (*index == MAX_PORTS)
		return FAIL(error, "the limit of %d ports is reached; remove one first", MAX_PORTS);
	occupy(dataplane, *index, description);
	return true;
}

void dataplane_remove_port(struct dataplane *dataplane, uint16_t index)
{
	struct port_slot *slot = &dataplane->slots[index];

	slot->is_wanted = false;
	if (slot->stage != STAGE_WAITING)
		return;
	if (slot->failure && !slot->port->is_missing && index + 1U == dataplane->next_port)
		dataplane->next_port--; /* a failed try uses up no number */
	vacate(slot);
}

bool dataplane_port_is_changing(const struct dataplane *dataplane, uint16_t index)
{
	const struct port_slot *slot = &dataplane->slots[index];

	if (slot->stage == STAGE_WAITING)
		return !slot->failure;
	return slot->stage != STAGE_FREE && !(slot->stage == STAGE_SERVING && slot->is_wanted);
}

const char *dataplane_port_failure(const struct dataplane *dataplane, uint16_t index)
{
	const struct port_slot *slot = &dataplane->slots[index];

	return slot->stage == STAGE_WAITING && !slot->port->is_missing ? slot->failure : NULL;
}
