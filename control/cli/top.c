/* Live rates, a screen each second. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/text/json.h"
#include "control/cli/client.h"
#include "control/cli/session.h"

static json_t *take_sample(struct client *client)
{
	static const char *const topics[] = {"counters", "ports", "workers"};
	json_t *sample =
		json_pack("{sf}", "time", (double)clock_ns(CLOCK_MONOTONIC) / NS_PER_SECOND);

	for (size_t i = 0; i < ARRAY_SIZE(topics); i++) {
		if (json_object_set_new(sample, topics[i],
					client_ask(client, json_pack("[ss]", "show", topics[i]))) <
		    0) {
			json_decref(sample);
			return NULL;
		}
	}
	return sample;
}

/* A counter that has fallen was cleared. */
static double growth(const json_t *before, const json_t *after, const char *key)
{
	const double earlier = json_number_value(json_object_get(before, key));
	const double later = json_number_value(json_object_get(after, key));

	return later < earlier ? later : later - earlier;
}

/* Ports come and go, so a row's place can change. */
static const json_t *same_item(const json_t *rows, const json_t *item, const char *key)
{
	for (size_t i = 0; i < json_array_size(rows); i++)
		if (json_equal(json_object_get(json_array_get(rows, i), key),
			       json_object_get(item, key)))
			return json_array_get(rows, i);
	return NULL;
}

/* A row for each item: the first `labels` keys as they are, and the others as rates. */
static json_t *item_rates(const json_t *before, const json_t *after, double seconds,
			  const char *const *keys, size_t labels)
{
	json_t *rows = json_array();
	char name[32];

	for (size_t index = 0; index < json_array_size(after); index++) {
		json_t *row = json_object(), *item = json_array_get(after, index);

		for (size_t i = 0; keys[i]; i++) {
			snprintf(name, sizeof(name), i < labels ? "%s" : "%s/s", keys[i]);
			json_object_set_new(
				row, name,
				i < labels ? json_incref(json_object_get(item, keys[i]))
					   : json_integer(llround(
						     growth(same_item(before, item, keys[0]), item,
							    keys[i]) /
						     seconds)));
		}
		json_array_append_new(rows, row);
	}
	return rows;
}

static void add_counter_rates(json_t *rows, const json_t *before, json_t *after, double seconds,
			      const char *prefix)
{
	const char *key;
	json_t *value;

	json_object_foreach (after, key, value) {
		double grown = growth(before, after, key);

		if (json_is_integer(value) && (grown > 0 || !*prefix))
			json_array_append_new(rows, json_pack("{sosIsO}", "counter",
							      json_sprintf("%s%s", prefix, key),
							      "packets/s",
							      (json_int_t)llround(grown / seconds),
							      "total", value));
	}
}

static json_t *rates_between(const json_t *before, const json_t *after)
{
	static const char *const port_keys[] = {"port", "name",	   "link",   "received",
						"sent", "dropped", "missed", NULL};
	static const char *const worker_keys[] = {"worker", "cpu",    "stalled", "packets",
						  "bursts", "sleeps", NULL};
	json_t *old = json_object_get(before, "counters"),
	       *new = json_object_get(after, "counters");
	const double seconds = growth(before, after, "time");
	json_t *counters = json_array();

	add_counter_rates(counters, old, new, seconds, "");
	add_counter_rates(counters, json_object_get(old, "drops"), json_object_get(new, "drops"),
			  seconds, "drop: ");
	return json_pack("{sososo}", "ports",
			 item_rates(json_object_get(before, "ports"),
				    json_object_get(after, "ports"), seconds, port_keys, 3),
			 "workers",
			 item_rates(json_object_get(before, "workers"),
				    json_object_get(after, "workers"), seconds, worker_keys, 3),
			 "counters", counters);
}

static void draw(const struct session *session, json_t *rates)
{
	const char *key;
	json_t *rows;

	if (session->json) {
		json_dumpf(rates, stdout, 0);
		putchar('\n');
	} else {
		fputs(isatty(STDOUT_FILENO) ? "\033[H\033[2J" : "", stdout);
		json_object_foreach (rates, key, rows) {
			json_print_table(rows, stdout);
			putchar('\n');
		}
	}
	fflush(stdout);
	json_decref(rates);
}

int session_top(const struct session *session)
{
	struct client client;
	json_t *sample = client_connect(&client, session->socket) ? take_sample(&client) : NULL;

	for (uint64_t shown = 0; sample && (!session->count || shown < session->count); shown++) {
		json_t *before = sample;

		sleep(1);
		if (session_interrupted)
			break;
		sample = take_sample(&client);
		if (sample)
			draw(session, rates_between(before, sample));
		json_decref(before);
	}
	client_close(&client);
	json_decref(sample);
	return sample || session_interrupted ? EXIT_SUCCESS : client_report(&client);
}
