#include "control/routing/pacing.h"

/* A router that has been quiet may spend this much of its update budget at once. */
enum { BUDGET_BURST_US = 2000000 };

/*
 * Each update can cause one at every neighbour, so a count to infinity would multiply them without
 * bound. The budget is in bytes: small networks never meet it, and large ones meet it early.
 */
static uint64_t earliest_update(const struct router *router)
{
	const struct pacing *pacing = &router->pacing;
	uint64_t by_budget =
		(LARGER(pacing->budget_spent_until_us, BUDGET_BURST_US) - BUDGET_BURST_US + 999) /
		1000;
	uint64_t by_delay =
		router->now + (pacing->delay_served ? 0 : settings_of(router)->trigger_delay);

	return LARGER(LARGER(by_budget, by_delay), pacing->next_update_at);
}

static void send_update(struct router *router)
{
	struct pacing *pacing = &router->pacing;
	const uint64_t bytes_before = router->bytes_sent;

	router->engine->advertise(router, router->update_due ? UPDATE_TRIGGERED : UPDATE_REPLY);
	router->update_due = router->reply_due = pacing->delay_served = false;
	pacing->next_update_at = router->now + settings_of(router)->trigger_gap;
	pacing->budget_spent_until_us =
		LARGER(pacing->budget_spent_until_us, router->now * 1000) +
		(router->bytes_sent - bytes_before) * 1000 / settings_of(router)->update_budget;
}

static void update_when_allowed(struct router *router)
{
	uint64_t earliest = earliest_update(router);

	if (!settings_of(router)->triggered_updates) {
		router->update_due = router->reply_due = false;
	} else if (earliest > router->now) {
		router->pacing.update_waiting = true;
		router_set_alarm(router, ALARM_UPDATE_DUE, earliest - router->now);
	} else {
		send_update(router);
	}
}

/* The host computes routes when it is told, so this is what paces that computation. */
static void tell_when_allowed(struct router *router)
{
	struct pacing *pacing = &router->pacing;

	if (pacing->next_news_at > router->now) {
		pacing->news_waiting = true;
		router_set_alarm(router, ALARM_NEWS_DUE, pacing->next_news_at - router->now);
		return;
	}
	pacing->next_news_at = router->now + settings_of(router)->compute_gap;
	router->routes_touched = false;
	router->host->routes_changed(router->context);
}

void pacing_finish_event(struct router *router)
{
	if ((router->update_due || router->reply_due) && !router->pacing.update_waiting)
		update_when_allowed(router);
	if (router->routes_touched && !router->pacing.news_waiting)
		tell_when_allowed(router);
}

void pacing_alarm(struct router *router, enum router_alarm alarm)
{
	if (alarm == ALARM_NEWS_DUE) {
		router->pacing.news_waiting = false;
		return;
	}
	router->pacing.update_waiting = false;
	router->pacing.delay_served = true;
}
