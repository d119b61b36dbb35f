#include "dataplane/platform/dpdk_log.h"

#include <stdlib.h>
#include <string.h>

#include <rte_errno.h>
#include <rte_log.h>

#include "common/text/parse.h"

static struct {
	bool shown; /* the user asked for DPDK's log */
	FILE *real_stderr;
} dpdk_log;

static __thread char first_error[256];

static ssize_t take_log_line(void *cookie, const char *text, size_t size)
{
	char line[sizeof(first_error)];

	snprintf(line, sizeof(line), "%.*s", (int)size, text);
	line[strcspn(line, "\n")] = '\0';
	if (!*line)
		return (ssize_t)size;
	if (!*first_error && rte_log_cur_msg_loglevel() <= (int)RTE_LOG_ERR)
		snprintf(first_error, sizeof(first_error), "%s", trim(line));
	if (dpdk_log.shown)
		fprintf(dpdk_log.real_stderr, "%s\n", line);
	return (ssize_t)size;
}

const char *dpdk_last_error(int code)
{
	static __thread char text[sizeof(first_error)];

	snprintf(text, sizeof(text), "%s", *first_error ? first_error : rte_strerror(abs(code)));
	*first_error = '\0';
	return text;
}

FILE *dpdk_log_open(bool shown)
{
	FILE *log =
		must_have(fopencookie(NULL, "w", (cookie_io_functions_t){.write = take_log_line}));

	setvbuf(log, NULL, _IOLBF, 0);
	dpdk_log.real_stderr = stderr;
	dpdk_log.shown = shown;
	rte_openlog_stream(log);
	return log;
}
