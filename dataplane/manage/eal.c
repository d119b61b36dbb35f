#include "dataplane/manage/eal.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_log.h>

#include "common/log.h"
#include "common/parse.h"
#include "dataplane/dataplane.h"

enum { MAX_USER_ARGUMENTS = 256 };

struct command {
	char *words[16 + 2 * MAX_PORTS + MAX_USER_ARGUMENTS];
	int count;
};

static struct {
	pthread_mutex_t lock; /* DPDK logs from its own threads too */
	char first_error[256];
	bool shown; /* the user asked for DPDK's log */
	FILE *real_stderr;
} dpdk_log = {.lock = PTHREAD_MUTEX_INITIALIZER};

static ssize_t take_log_line(void *cookie, const char *text, size_t size)
{
	char line[sizeof(dpdk_log.first_error)];

	snprintf(line, sizeof(line), "%.*s", (int)size, text);
	line[strcspn(line, "\n")] = '\0';
	if (!*line)
		return (ssize_t)size;
	pthread_mutex_lock(&dpdk_log.lock);
	if (!*dpdk_log.first_error && rte_log_cur_msg_loglevel() <= (int)RTE_LOG_ERR)
		snprintf(dpdk_log.first_error, sizeof(dpdk_log.first_error), "%s", trim(line));
	pthread_mutex_unlock(&dpdk_log.lock);
	if (dpdk_log.shown)
		fprintf(dpdk_log.real_stderr, "%s\n", line);
	return (ssize_t)size;
}

const char *eal_complaint(int code)
{
	static char text[sizeof(dpdk_log.first_error)];

	pthread_mutex_lock(&dpdk_log.lock);
	snprintf(text, sizeof(text), "%s",
		 *dpdk_log.first_error ? dpdk_log.first_error : rte_strerror(abs(code)));
	*dpdk_log.first_error = '\0';
	pthread_mutex_unlock(&dpdk_log.lock);
	return text;
}

/* Whether the user gave an argument that begins with one of the space-separated `options`. */
static bool user_gave(const struct eal_needs *needs, const char *options)
{
	for (size_t length; (length = strcspn(options, " ")); options += strspn(options, " ")) {
		for (char **word = needs->user_arguments; word && *word; word++)
			if (strncmp(*word, options, length) == 0)
				return true;
		options += length;
	}
	return false;
}

static bool has_telemetry(const struct eal_needs *needs)
{
	return needs->telemetry_prefix || user_gave(needs, "--telemetry");
}

/* At exit, after DPDK has removed its socket. A directory that others use is not empty, and stays.
 */
static void remove_runtime_directory(void)
{
	char *path = must_strdup(rte_eal_get_runtime_dir());

	if (rmdir(path) == 0)
		rmdir(dirname(path));
	free(path);
}

static size_t free_huge_mb(void)
{
	FILE *meminfo = fopen("/proc/meminfo", "re");
	size_t pages = 0, page_kb = 0;
	char line[128];

	while (meminfo && fgets(line, sizeof(line), meminfo)) {
		char *value = line;
		const char *name = strsep(&value, ":");

		if (value && strcmp(name, "HugePages_Free") == 0)
			pages = strtoul(value, NULL, 10);
		if (value && strcmp(name, "Hugepagesize") == 0)
			page_kb = strtoul(value, NULL, 10);
	}
	if (meminfo)
		fclose(meminfo);
	return pages * page_kb / 1024;
}

static void add(struct command *command, const char *word)
{
	command->words[command->count++] = (char *)word;
}

static bool choose_memory(struct command *command, const struct eal_needs *needs,
			  struct error *error)
{
	if (user_gave(needs,
		      "--no-huge --in-memory --huge- --socket-mem --legacy-mem --single-file"))
		return true;
	if (needs->huge_mb > 0 && free_huge_mb() >= needs->huge_mb)
		add(command, "--in-memory");
	else if (needs->pci_device_count == 0)
		add(command, "--no-huge");
	else
		return FAIL(error,
			    "PCI ports need %zu MB of huge pages and %zu MB are free; reserve "
			    "more, as with \"sysctl vm.nr_hugepages=%zu\"",
			    needs->huge_mb, free_huge_mb(), needs->huge_mb / 2 + 1);
	return true;
}

static bool build_command(struct command *command, const struct eal_needs *needs,
			  struct error *error)
{
	static char lcores[32];

	add(command, program_invocation_short_name);
	add(command, "--no-shconf");
	if (!has_telemetry(needs)) {
		add(command, "--no-telemetry");
	} else if (needs->telemetry_prefix && !user_gave(needs, "--file-prefix")) {
		add(command, "--file-prefix");
		add(command, needs->telemetry_prefix);
	}
	/* Workers are threads of our own, so DPDK gets just this one, whatever its CPU's number. */
	snprintf(lcores, sizeof(lcores), "--lcores=0@%d", sched_getcpu());
	if (!user_gave(needs, "-l -c --lcores"))
		add(command, lcores);
	if (needs->pci_device_count == 0 && !user_gave(needs, "-a -b --allow --block"))
		add(command, "--no-pci");
	for (size_t i = 0; i < needs->pci_device_count; i++) {
		add(command, "--allow");
		add(command, needs->pci_devices[i]);
	}
	if (!choose_memory(command, needs, error))
		return false;
	for (int i = 0; needs->user_arguments && needs->user_arguments[i]; i++) {
		if (i == MAX_USER_ARGUMENTS)
			return FAIL(error, "more than %d arguments after \"--\"; give fewer", i);
		add(command, needs->user_arguments[i]);
	}
	return true;
}

/* DPDK answers a bad argument with pages of usage; the line that names it goes to our log instead.
 */
static int init_quietly(struct command *command, FILE *log, bool wants_help)
{
	FILE *real_stdout = stdout, *discard = fopen("/dev/null", "we");

	if (discard && !wants_help)
		stdout = discard;
	stderr = log;
	int result = rte_eal_init(command->count, command->words);

	stdout = real_stdout;
	stderr = dpdk_log.real_stderr;
	if (discard)
		fclose(discard);
	return result;
}

bool eal_start(const struct eal_needs *needs, struct error *error)
{
	static struct command command; /* DPDK keeps pointers into it */
	cpu_set_t allowed;

	if (!build_command(&command, needs, error))
		return false;
	FILE *log =
		must_have(fopencookie(NULL, "w", (cookie_io_functions_t){.write = take_log_line}));

	setvbuf(log, NULL, _IOLBF, 0);
	dpdk_log.real_stderr = stderr;
	dpdk_log.shown = user_gave(needs, "--log-level");
	rte_openlog_stream(log);
	/* Or DPDK leaves an empty directory under /run. With --no-shconf it does without one. */
	if (!has_telemetry(needs))
		setenv("RUNTIME_DIRECTORY", "/dev/null", true);
	atexit(remove_runtime_directory);
	sched_getaffinity(0, sizeof(allowed), &allowed);
	int result = init_quietly(&command, log, user_gave(needs, "-h --help"));

	sched_setaffinity(0, sizeof(allowed), &allowed); /* DPDK pinned us */
	if (result < 0)
		return FAIL(error, "DPDK cannot start (%s); %s", eal_complaint(rte_errno),
			    rte_errno == EINVAL && needs->user_arguments
				    ? "check the arguments after \"--\""
				    : "check the free memory and its limits, or add \"-- "
				      "--log-level=8\" to see more");
	eal_complaint(0); /* whatever it said, it got over it */
	return true;
}

void eal_stop(void)
{
	rte_eal_cleanup();
}
