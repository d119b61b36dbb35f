/*
 * Builds DPDK's command line from what the ports need: huge pages only if a driver needs DPDK's
 * memory, and no PCI device unless one is named. Each argument that the user gave after "--"
 * replaces our choice.
 */
#include "dataplane/platform/eal.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <rte_bus.h>
#include <rte_eal.h>
#include <rte_errno.h>

#include "common/text/log.h"
#include "common/text/parse.h"
#include "dataplane/platform/dpdk_log.h"

enum { MAX_USER_ARGUMENTS = 256, PLAIN_MEMORY_MB = 64 /* DPDK's default */ };

struct command {
	char *words[16 + MAX_USER_ARGUMENTS];
	int count;
};

static struct eal_needs started_with;

bool eal_holds_buffers(void)
{
	return started_with.demand_count > 0;
}

bool eal_has_pci(void)
{
	return started_with.has_pci;
}

void eal_advise_huge_pages(struct error *advice)
{
	huge_pages_advise(started_with.demands, started_with.demand_count, advice);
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

/*
 * At exit, after DPDK has removed its socket. A directory that others use is not empty, and stays.
 */
static void remove_runtime_directory(void)
{
	char *path = must_strdup(rte_eal_get_runtime_dir());

	if (rmdir(path) == 0)
		rmdir(dirname(path));
	free(path);
}

/*
 * Routers with one id in different network namespaces share a runtime directory. A file in it keeps
 * one that is exiting from removing it while DPDK starts here. The path is as DPDK chooses it.
 */
static char *hold_runtime_directory(const char *prefix)
{
	const char *base = getenv("RUNTIME_DIRECTORY");
	char parent[PATH_MAX], directory[PATH_MAX + 64], *file;

	base = base ? base : getuid() == 0 ? "/var/run" : getenv("XDG_RUNTIME_DIR");
	snprintf(parent, sizeof(parent), "%s/dpdk", base ? base : "/tmp");
	snprintf(directory, sizeof(directory), "%s/%s", parent, prefix);
	if (asprintf(&file, "%s/starting.%d", directory, getpid()) < 0)
		return NULL;
	for (int tries = 0; tries < 3; tries++) {
		mkdir(parent, 0700);
		mkdir(directory, 0700);
		if (mknod(file, S_IFREG | 0600, 0) == 0)
			return file;
	}
	free(file);
	return NULL;
}

static void add(struct command *command, const char *word)
{
	command->words[command->count++] = (char *)word;
}

/* It is mapped at the start, but only what is used gets pages. */
static void size_plain_memory(struct command *command, const struct eal_needs *needs)
{
	static char size[24];
	size_t mb = PLAIN_MEMORY_MB;

	for (size_t i = 0; i < needs->demand_count; i++)
		mb += needs->demands[i].mb;
	snprintf(size, sizeof(size), "-m%zu", mb);
	if (needs->demand_count > 0 && !user_gave(needs, "-m"))
		add(command, size);
}

static bool choose_memory(struct command *command, const struct eal_needs *needs,
			  struct error *error)
{
	const bool wants_huge_pages =
		needs->demand_count > 0 && (needs->has_pci || !needs->no_huge_pages);
	struct error advice;

	if (user_gave(needs, "--no-huge"))
		size_plain_memory(command, needs);
	if (user_gave(needs,
		      "--no-huge --in-memory --huge- --socket-mem --legacy-mem --single-file"))
		return true;
	if (wants_huge_pages && huge_pages_suffice(needs->demands, needs->demand_count)) {
		add(command, "--in-memory");
		return true;
	}
	if (needs->has_pci) {
		eal_advise_huge_pages(&advice);
		return FAIL(error, "PCI ports need %s", advice.text);
	}
	add(command, "--no-huge");
	size_plain_memory(command, needs);
	return true;
}

/*
 * Workers are threads of our own, so DPDK gets just this one. With a CPU of a second node it
 * belongs to no node. Otherwise DPDK would abort if its node had no huge pages.
 */
static void choose_lcore(struct command *command)
{
	static char lcores[48];
	const int cpu = sched_getcpu(), other = cpu_of_other_node(cpu);

	snprintf(lcores, sizeof(lcores), "--lcores=0@(%d,%d)", cpu, other < 0 ? cpu : other);
	add(command, lcores);
}

/* Each port probes its own device. Allowing one that cannot exist keeps DPDK off all others. */
static void choose_pci(struct command *command, const struct eal_needs *needs)
{
	if (!user_gave(needs, "-a -b --allow --block"))
		add(command, needs->has_pci ? "--allow=ffffffff:ff:1f.7" : "--no-pci");
	if (needs->needs_physical_addresses && !user_gave(needs, "--iova-mode"))
		add(command, "--iova-mode=pa");
}

static bool build_command(struct command *command, const struct eal_needs *needs,
			  struct error *error)
{
	add(command, program_invocation_short_name);
	add(command, "--no-shconf");
	if (!has_telemetry(needs)) {
		add(command, "--no-telemetry");
	} else if (needs->telemetry_prefix && !user_gave(needs, "--file-prefix")) {
		add(command, "--file-prefix");
		add(command, needs->telemetry_prefix);
	}
	if (!user_gave(needs, "-l -c --lcores"))
		choose_lcore(command);
	choose_pci(command, needs);
	if (!choose_memory(command, needs, error))
		return false;
	for (int i = 0; needs->user_arguments && needs->user_arguments[i]; i++) {
		if (i == MAX_USER_ARGUMENTS)
			return FAIL(error, "more than %d arguments after \"--\"; give fewer", i);
		add(command, needs->user_arguments[i]);
	}
	return true;
}

/*
 * DPDK answers a bad argument with pages of usage; the line that names it goes to our log instead.
 */
static int init_quietly(struct command *command, FILE *log, bool wants_help)
{
	FILE *real_stdout = stdout, *real_stderr = stderr, *discard = fopen("/dev/null", "we");

	if (discard && !wants_help)
		stdout = discard;
	stderr = log;
	int result = rte_eal_init(command->count, command->words);

	stdout = real_stdout;
	stderr = real_stderr;
	if (discard)
		fclose(discard);
	return result;
}

static bool explain_failure(const struct eal_needs *needs, int code, struct error *error)
{
	const char *complaint = dpdk_last_error(code),
		   *remedy = "check the free memory and its limits, or add \"-- --log-level=8\" to "
			     "see more";

	if (needs->needs_physical_addresses && strstr(complaint, "physical addresses"))
		remedy = "without an IOMMU a NIC needs CAP_SYS_ADMIN: run as root, and under "
			 "systemd add the drop-in uio.conf";
	else if (needs->has_pci && !rte_bus_find_by_name("pci"))
		remedy = "DPDK's PCI drivers are not installed; install librte-meta-net";
	else if (code == EINVAL && needs->user_arguments)
		remedy = "check the arguments after \"--\"";
	return FAIL(error, "DPDK cannot start (%s); %s", complaint, remedy);
}

bool eal_start(const struct eal_needs *needs, struct error *error)
{
	static struct command command; /* DPDK keeps pointers into it */
	cpu_set_t allowed;

	started_with = *needs;
	if (!build_command(&command, needs, error))
		return false;
	FILE *log = dpdk_log_open(user_gave(needs, "--log-level"));

	/* Or DPDK leaves an empty directory under /run. With --no-shconf it does without one. */
	if (!has_telemetry(needs))
		setenv("RUNTIME_DIRECTORY", "/dev/null", true);
	atexit(remove_runtime_directory);
	sched_getaffinity(0, sizeof(allowed), &allowed);
	char *hold = needs->telemetry_prefix && !user_gave(needs, "--file-prefix -h --help")
			     ? hold_runtime_directory(needs->telemetry_prefix)
			     : NULL;
	const int result = init_quietly(&command, log, user_gave(needs, "-h --help"));

	if (hold)
		unlink(hold);
	free(hold);
	sched_setaffinity(0, sizeof(allowed), &allowed); /* DPDK pinned us */
	if (result < 0)
		return explain_failure(needs, rte_errno, error);
	dpdk_last_error(0); /* whatever it said, it got over it */
	return true;
}

void eal_stop(void)
{
	rte_eal_cleanup();
}
