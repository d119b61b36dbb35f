/* gsr-pktgen: a generator and sink for GSR traffic. */
#include <errno.h>
#include <math.h>
#include <poll.h>
#include <sched.h>

#include "common/text/parse.h"
#include "common/text/stream.h"
#include "dataplane/tools/pktgen/export.h"
#include "dataplane/tools/pktgen/trial.h"

static struct plan plan;
static struct tester tester;
static bool has_lost_too_much;

static void on_signal(int number)
{
	tester.interrupted = true;
}

/* This thread ends up on the first. */
static bool try_cpus(struct error *error)
{
	for (size_t i = plan.devices.cpu_count; i-- > 0;) {
		cpu_set_t only;

		CPU_ZERO(&only);
		CPU_SET(plan.devices.cpus[i], &only);
		if (sched_setaffinity(0, sizeof(only), &only) != 0)
			return FAIL(error, "--cpu%s: CPU %d is not available here; choose another",
				    plan.devices.cpu_count > 1 ? "s" : "", plan.devices.cpus[i]);
	}
	return true;
}

static long long count_in(const json_t *result, const char *key)
{
	return json_integer_value(json_object_get(result, key));
}

static bool check_loss(const json_t *result, double max_loss, struct error *error)
{
	const double percent = 100 * json_real_value(json_object_get(result, "loss_ratio"));

	if (isinf(max_loss))
		return true;
	if (count_in(result, "sent") == 0 && percent == 0)
		return FAIL(error, "nothing was sent, so the loss is unknown; check the ports, or "
				   "raise the rate or the duration");
	/* The factor keeps a loss of exactly the limit from rounding up. */
	return percent <= max_loss * (1 + 1e-9) ||
	       FAIL(error,
		    "the loss of %.6g%% is above the limit of %g%%: %lld lost, %lld misrouted, "
		    "%lld "
		    "refused and %lld late",
		    percent, max_loss, count_in(result, "lost"), count_in(result, "misrouted"),
		    json_is_string(json_object_get(result, "rate")) ? 0
								    : count_in(result, "refused"),
		    count_in(result, "late"));
}

/* Too much loss does not end a series of trials. It only sets the exit status. */
static int run_trial(const struct offer *offer, struct error *error)
{
	if (!upkeep_get_ready(&tester, error))
		return EXIT_FAILURE;
	json_t *result = trial_run(&tester, offer, error);

	if (!result)
		return EXIT_USAGE;
	json_dumpf(result, stdout,
		   JSON_REAL_PRECISION(9) | JSON_INDENT(plan.trials_from_input ? 0 : 2));
	putchar('\n');
	fflush(stdout);
	if (!check_loss(result, offer->max_loss, error)) {
		error_report(error, EXIT_FAILURE);
		has_lost_too_much = true;
	}
	json_decref(result);
	return EXIT_SUCCESS;
}

/* Returns NULL at the end, or if a signal came first. */
static char *await_line(struct text_stream *input)
{
	struct pollfd readable = {.fd = STDIN_FILENO, .events = POLLIN};

	while (!tester.interrupted && !text_stream_has_line(input))
		if (poll(&readable, 1, (int)upkeep_tend_links(&tester)) > 0)
			text_stream_read(input);
	return tester.interrupted ? NULL : text_stream_line(input);
}

static int run_trials_from_input(struct error *error)
{
	struct text_stream input = {0};
	int status = EXIT_SUCCESS;

	for (char *line; status == EXIT_SUCCESS && (line = await_line(&input));) {
		struct offer offer = plan.offer;

		if (*trim(line) == '#')
			continue;
		line[strcspn(line, "#")] = '\0';
		status = offer_amend(&offer, line, error) && plan_check_offer(&plan, &offer, error)
				 ? run_trial(&offer, error)
				 : EXIT_USAGE;
	}
	return text_stream_close(&input, error) ? status : EXIT_USAGE;
}

static int run_trials(struct error *error)
{
	if (plan.series_path && !output_open(&tester.series_file, plan.series_path, error))
		return EXIT_FAILURE;
	const int status = plan.trials_from_input ? run_trials_from_input(error)
						  : run_trial(&plan.offer, error);

	errno = tester.series_errno; /* for the message, if closing finds that a write had failed */
	return output_close(tester.series_file, plan.series_path, error) ? status : EXIT_FAILURE;
}

static int run(struct error *error)
{
	const struct sigaction ending = {.sa_handler = on_signal}; /* it interrupts a read */
	int status = EXIT_FAILURE;

	if (plan.export_directory)
		return export_files(&plan, error) ? EXIT_SUCCESS : EXIT_FAILURE;
	if (plan.replay.skipped && !plan.quiet)
		fprintf(stderr,
			"gsr-pktgen: %s: %zu of its %zu frames are not GSR DATA, and are left "
			"out\n",
			plan.replay_path, plan.replay.skipped,
			plan.replay.skipped + plan.replay.count);
	sigaction(SIGINT, &ending, NULL);
	sigaction(SIGTERM, &ending, NULL);
	signal(SIGPIPE, SIG_IGN);
	if (tester_open(&tester, &plan, error) && try_cpus(error))
		status = run_trials(error);
	tester_close(&tester);
	return status;
}

int main(int argc, char **argv)
{
	struct error error;
	int status = plan_read(&plan, argv, &error) ? run(&error) : EXIT_USAGE;

	if (status != EXIT_SUCCESS)
		return error_report(&error, status);
	status = finish_output();
	return has_lost_too_much ? EXIT_FAILURE : status;
}
