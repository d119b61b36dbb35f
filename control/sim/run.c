/* Running or checking a scenario, as the command line asks. */
#include <stdlib.h>
#include <string.h>

#include "common/text/json.h"
#include "common/text/parse.h"
#include "common/wire/pcap.h"
#include "control/sim/engine.h"
#include "control/sim/node_settings.h"
#include "control/sim/report/report.h"

static volatile sig_atomic_t interrupted;

static void on_signal(int number)
{
	interrupted = true;
}

static bool put_off_events(const char *warm_up, struct scenario *scenario, struct error *error)
{
	uint64_t ms = 0;

	if (!option_duration("--warm-up", warm_up, MAX_TIME_MS, &ms, error))
		return false;
	for (size_t i = 0; i < scenario->event_count; i++)
		scenario->events[i].time_ms += ms;
	if (scenario->end_ms != NO_END)
		scenario->end_ms = SMALLER(scenario->end_ms + ms, MAX_TIME_MS);
	return true;
}

static bool choose(const struct options *options, struct scenario *scenario,
		   struct simulation_options *chosen, struct error *error)
{
	uint64_t first_sequence = 1;

	*chosen = (struct simulation_options){
		.seed = scenario->has_seed ? scenario->seed : 1,
		.trace = !options->summary && !options->json,
		.same_sequence = options->same_sequence != NULL,
		.final_tables = options->routes != NULL,
		.interrupted = &interrupted,
	};
	bool valid =
		(parse_choice(options->operands[1], protocol_names, &chosen->protocol, error) ||
		 FAIL_IN(error, "protocol")) &&
		node_settings_choose(options, scenario, chosen, error) &&
		(!options->log_level ||
		 parse_choice(options->log_level, log_level_names, &chosen->log_level, error) ||
		 FAIL_IN(error, "--log-level")) &&
		option_integer("--seed", options->seed, 0, INT64_MAX, &chosen->seed, error) &&
		option_integer("--clock-start", options->clock_start, 0, UINT32_MAX,
			       &chosen->clock_start, error) &&
		option_integer("--first-sequence", options->first_sequence, 0, UINT32_MAX,
			       &first_sequence, error) &&
		option_duration("--end", options->end, MAX_TIME_MS, &scenario->end_ms, error) &&
		put_off_events(options->warm_up, scenario, error);

	chosen->first_sequence = first_sequence;
	return valid;
}

static bool choose_root(const struct options *options, const struct scenario *scenario,
			uint16_t *root, struct error *error)
{
	*root = UINT16_MAX;
	for (size_t i = 0; i < scenario->node_count; i++)
		*root = SMALLER(*root, scenario->nodes[i].id);
	if (options->tree && !options->dot)
		return FAIL(error, "--tree is for the picture; add --dot FILE");
	return !options->tree || option_node(scenario, options->tree, root, error) ||
	       FAIL_IN(error, "--tree");
}

static bool check_outputs(const struct options *options, struct error *error)
{
	return !(is_same_file(options->pcap, options->dot) ||
		 is_same_file(options->pcap, options->operands[0]) ||
		 is_same_file(options->dot, options->operands[0])) ||
	       FAIL(error, "--pcap or --dot would overwrite the scenario or each other; choose "
			   "another file");
}

static void warn_of_rounding(const char *path, struct rounding rounding, const char *what,
			     const char *unit)
{
	struct error warning;
	char more[48] = "";

	if (rounding.count == 0)
		return;
	if (rounding.count > 1)
		snprintf(more, sizeof(more), ", like %zu more after it", rounding.count - 1);
	error_set(&warning, "%s:%u: %s is rounded to the %s%s; write whole %ss", path,
		  rounding.first_line, what, unit, more, unit);
	error_report(&warning, EXIT_SUCCESS);
}

static void warn_about_file(const char *path, const struct scenario *scenario)
{
	warn_of_rounding(path, scenario->rounded_delays, "a delay or jitter", "microsecond");
	warn_of_rounding(path, scenario->rounded_times, "an event's time", "millisecond");
}

static void warn_of_programs(const char *path, const struct scenario *scenario)
{
	struct error warning;

	for (size_t i = 0; i < scenario->node_count; i++) {
		const struct declared_node *node = &scenario->nodes[i];

		if (!node->command)
			continue;
		error_set(&warning,
			  "%s:%u: router %u is simulated with gsr's own routing; only gsr-lab runs "
			  "its command",
			  path, node->command_line, node->id);
		error_report(&warning, EXIT_SUCCESS);
	}
}

static void simulate(const struct options *options, const struct scenario *scenario,
		     const struct simulation_options *chosen, uint16_t root, FILE *dot)
{
	signal(SIGINT, on_signal);
	signal(SIGTERM, on_signal);
	warn_about_file(options->operands[0], scenario);
	node_settings_warn(options, scenario);
	warn_of_programs(options->operands[0], scenario);
	if (scenario->end_ms == NO_END)
		fprintf(stderr,
			"gsr-sim: %s has no \"end\" event, so it runs until interrupted; "
			"press Ctrl-C, or give --end SECONDS\n",
			options->operands[0]);
	if (chosen->pcap)
		pcap_write_header(chosen->pcap);
	struct simulation *simulation = simulation_run(scenario, chosen);

	if (options->json)
		summary_print_json(simulation);
	else if (options->summary)
		summary_print(simulation);
	if (dot)
		picture_write(simulation, root, dot);
	simulation_free(simulation);
}

int run_scenario(const struct options *options, struct error *error)
{
	struct simulation_options chosen = {0};
	struct scenario scenario;
	int status = EXIT_USAGE;
	FILE *dot = NULL;
	uint16_t root;

	if (!scenario_load(&scenario, options->operands[0], error))
		return EXIT_USAGE;
	if (check_outputs(options, error) && choose(options, &scenario, &chosen, error) &&
	    choose_root(options, &scenario, &root, error)) {
		bool fine = (!options->pcap || output_open(&chosen.pcap, options->pcap, error)) &&
			    (!options->dot || output_open(&dot, options->dot, error));

		if (fine)
			simulate(options, &scenario, &chosen, root, dot);
		fine &= output_close(chosen.pcap, options->pcap, error);
		fine &= output_close(dot, options->dot, error);
		status = fine ? EXIT_SUCCESS : EXIT_FAILURE;
	}
	free(chosen.node_settings);
	scenario_free(&scenario);
	return status;
}

int run_check(const struct options *options, struct error *error)
{
	struct scenario scenario;

	if (!scenario_load(&scenario, options->operands[0], error))
		return EXIT_USAGE;
	warn_about_file(options->operands[0], &scenario);
	json_t *json = scenario_json(&scenario);

	json_print(json, stdout);
	json_decref(json);
	scenario_free(&scenario);
	return EXIT_SUCCESS;
}
