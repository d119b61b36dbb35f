/*
 * The engines never send a triggered update or notify the host themselves; they set a flag. At the
 * end of each event, this file acts on the flags at once if trigger-gap, trigger-delay, update-
 * budget and compute-gap allow, and otherwise sets an alarm. So changes that come close together
 * share one update.
 */
#include "control/routing/pacing.h"

#include "control/routing/neighbors/neighbors.h"

enum {
	BUDGET_BURST_US = 2000000, /* a router that has been quiet may spend this much at once */
	/* Healing a route takes up to four steps (retract, request, relay, answer), and a link has
	   two ends. */
	RELEASES_PER_BURST = 8,
};

/*
 * Each update can cause one at every neighbour, so a count to infinity would multiply them without
 * bound. The budget is in bytes: small networks never meet it, and large ones meet it early.
 */
static uint64_t earliest_by_budget(const struct pacing *pacing)
{
	return (budget_ready_at(pacing->bytes_us, BUDGET_BURST_US) + 999) / 1000;
}

static void charge_budget(struct router *router, uint64_t bytes_before)
{
	budget_spend(&router->pacing.bytes_us, router->now * 1000,
		     (router->bytes_sent - bytes_before) * 1000 /
			     settings_of(router)->update_budget);
}

static uint64_t earliest_update(const struct router *router)
{
	const struct pacing *pacing = &router->pacing;
	uint64_t by_delay =
		router->now + (pacing->delay_served ? 0 : settings_of(router)->trigger_delay);

	return LARGER(LARGER(earliest_by_budget(pacing), by_delay), pacing->next_update_at);
}

static void tell_host(struct router *router)
{
	router->pacing.next_notice_at = router->now + settings_of(router)->compute_gap;
	router->routes_touched = false;
	router->host_table_is_old = true;
	router->host->routes_changed(router->context);
}

/* Queued changes cannot leave until the host installs the table, so we ignore compute-gap. */
static void release_changes(struct router *router)
{
	struct pacing *pacing = &router->pacing;

	if (!router->changes_due)
		return;
	if (router->routes_touched && neighbors_count_extended(router) > 0)
		tell_host(router);
	router->changes_due = false;
	budget_spend(&pacing->releases_ms, router->now, settings_of(router)->trigger_gap);
	sessions_release_changes(router);
}

void pacing_advertise(struct router *router, enum update_kind kind)
{
	release_changes(router);
	router->engine->advertise(router, kind);
}

static void send_update(struct router *router)
{
	struct pacing *pacing = &router->pacing;
	const uint64_t bytes_before = router->bytes_sent;

	pacing_advertise(router, router->update_due ? UPDATE_TRIGGERED : UPDATE_REPLY);
	router->update_due = router->reply_due = pacing->delay_served = false;
	pacing->next_update_at = router->now + settings_of(router)->trigger_gap;
	charge_budget(router, bytes_before);
}

/*
 * Changes are small, so after a quiet time the first few are sent without waiting for trigger-gap.
 */
static void release_changes_if_quiet(struct router *router)
{
	const struct routing_settings *settings = settings_of(router);
	const uint64_t bytes_before = router->bytes_sent;

	if (!settings->triggered_updates || settings->trigger_delay > 0 ||
	    earliest_by_budget(&router->pacing) > router->now ||
	    budget_ready_at(router->pacing.releases_ms,
			    (RELEASES_PER_BURST - 1) * settings->trigger_gap) > router->now) {
		router->reply_due = true;
		return;
	}
	release_changes(router);
	charge_budget(router, bytes_before);
}

static void update_when_allowed(struct router *router)
{
	uint64_t earliest = earliest_update(router);

	if (!settings_of(router)->triggered_updates) {
		router->update_due = router->reply_due = false;
	} else if (earliest > router->now) {
		router->pacing.update_waiting = true;
		router_set_alarm(router, ALARM_TRIGGERED_UPDATE, earliest - router->now);
	} else {
		send_update(router);
	}
}

/* The host computes routes when it is told, so this is what paces that computation. */
static void tell_when_allowed(struct router *router)
{
	struct pacing *pacing = &router->pacing;

	if (pacing->next_notice_at > router->now) {
		pacing->notice_waiting = true;
		router_set_alarm(router, ALARM_NOTIFY_HOST, pacing->next_notice_at - router->now);
		return;
	}
	tell_host(router);
}

void pacing_finish_event(struct router *router)
{
	if (router->changes_due)
		release_changes_if_quiet(router);
	if ((router->update_due || router->reply_due) && !router->pacing.update_waiting)
		update_when_allowed(router);
	if (router->routes_touched && !router->pacing.notice_waiting)
		tell_when_allowed(router);
}

void pacing_alarm(struct router *router, enum router_alarm alarm)
{
	if (alarm == ALARM_NOTIFY_HOST) {
		router->pacing.notice_waiting = false;
		return;
	}
	router->pacing.update_waiting = false;
	router->pacing.delay_served = true;
}
