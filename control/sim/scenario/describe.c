#include "control/sim/scenario/describe.h"

#include <stdlib.h>
#include <string.h>

#include "common/text/json.h"
#include "common/text/parse.h"
#include "control/sim/scenario/names.h"

enum { QUOTED_SIZE = 2 * NAME_SIZE + 2 };

static const char *quoted_label(const struct scenario *scenario, uint16_t id,
				char text[QUOTED_SIZE])
{
	const char *label = names_label(scenario, id, text);
	char *out = text;

	if (!strpbrk(label, " ,():#\"\\"))
		return label;
	*out++ = '"';
	for (; *label; *out++ = *label++)
		if (*label == '"' || *label == '\\')
			*out++ = '\\';
	*out++ = '"';
	*out = '\0';
	return text;
}

json_t *describe_node(const struct scenario *scenario, uint16_t id)
{
	char text[QUOTED_SIZE];

	return json_text(quoted_label(scenario, id, text));
}

static void print_rate(uint64_t rate, FILE *out)
{
	const int power = (rate >= 1000000) + (rate >= 1000000000);
	const double units[] = {1e3, 1e6, 1e9};

	if (rate == 0)
		fputs(" none", out);
	else
		fprintf(out, " %.13g%c", (double)rate / units[power], "kMG"[power]);
}

static void print_values(const struct event *event, FILE *out)
{
	const struct link_values *values = &event->values;
	const bool has_keywords = event->type == EVENT_LINK_COMING_UP;
	char time[SECONDS_TEXT_SIZE];

	if (event->sets & SETS_DELAY)
		fprintf(out, "%s %s", has_keywords ? " delay" : "",
			format_microseconds(values->delay_us, time));
	if (event->sets & SETS_JITTER)
		fprintf(out, " jitter %s", format_microseconds(values->jitter_us, time));
	if (event->sets & SETS_LOSS)
		fprintf(out, " prob %.14g", values->loss);
	if (event->sets & SETS_RATE) {
		fputs(has_keywords ? " rate" : "", out);
		print_rate(values->rate, out);
	}
	if (event->sets & SETS_QUEUE)
		fprintf(out, " queue %u", values->queue);
	if (event->type == EVENT_FLOW)
		fprintf(out, "%s for %s", values->rate ? "" : " tcp",
			format_seconds(event->duration_ms, time));
	if (event->command)
		fprintf(out, " %s", event->command);
}

static void print_ends(const struct scenario *scenario, const struct event *event, unsigned parts,
		       FILE *out)
{
	const bool is_pair = event->ids[1] != ALL_NODES;
	char label[QUOTED_SIZE];

	for (int end = 0; end < 2 && event->ids[end] != ALL_NODES; end++) {
		fputs(end ? "," : is_pair ? " (" : " ", out);
		if (event->hosts[end])
			fputs(event->hosts[end], out);
		else if (parts & WITH_NAMES)
			fputs(quoted_label(scenario, event->ids[end], label), out);
		else
			fprintf(out, "%u", event->ids[end]);
	}
	if (event->parallel)
		fprintf(out, ",%u", event->parallel);
	fputs(is_pair ? ")" : "", out);
}

json_t *describe_event(const struct scenario *scenario, const struct event *event, unsigned parts)
{
	char *text = NULL;
	size_t size;
	FILE *out = must_have(open_memstream(&text, &size));

	fputs(event_names[event->type], out);
	print_ends(scenario, event, parts, out);
	if (parts & WITH_VALUES)
		print_values(event, out);
	fputs(event->drops_carrier ? " carrier" : event->is_oneway ? " oneway" : "", out);
	fclose(out);
	json_t *string = json_text(must_have(text));

	free(text);
	return string;
}
