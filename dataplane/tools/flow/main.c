/*
 * gsr-flow: one flow of a gsr-lab experiment.
 *
 *   gsr-flow USERS SENDER RECEIVER ADDRESS RATE PACKET-SIZE LENGTH-NS LINGER-NS SAMPLES
 *
 * The first three are paths of namespaces: the lab's user namespace, and the network namespaces of
 * the two ends. A rate of 0 means TCP. It prints a line when it is ready, begins when it reads a
 * line, stops early at the end of its input, and prints its figures as JSON.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/text/parse.h"
#include "dataplane/tools/flow/tcp.h"
#include "dataplane/tools/flow/udp.h"

enum { USERS = 1, SENDER, RECEIVER, ADDRESS, RATE, SIZE, LENGTH, LINGER, SAMPLES, ARGUMENT_COUNT };

static bool join(const char *path)
{
	const int fd = open(path, O_RDONLY);
	const bool has_joined = fd >= 0 && setns(fd, 0) == 0;

	if (fd >= 0)
		close(fd);
	return has_joined;
}

static bool open_socket(const struct flow *flow, const char *network, int *fd)
{
	const int type = flow->rate ? SOCK_DGRAM : SOCK_STREAM;

	return join(network) && (*fd = socket(AF_INET, type | SOCK_NONBLOCK, 0)) >= 0;
}

/* The receiver is bound to no address, because its address goes while its router is stopped. */
static bool open_ends(struct flow *flow, char **argv, struct error *error)
{
	struct sockaddr_in bound = {.sin_family = AF_INET};

	/* EINVAL means that we are in that user namespace already. */
	if ((!join(argv[USERS]) && errno != EINVAL) ||
	    !open_socket(flow, argv[SENDER], &flow->sender) ||
	    !open_socket(flow, argv[RECEIVER], &flow->receiver) ||
	    bind(flow->receiver, (struct sockaddr *)&bound, sizeof(bound)) != 0 ||
	    getsockname(flow->receiver, (struct sockaddr *)&bound, &(socklen_t){sizeof(bound)}) ||
	    !(flow->rate ? udp_prepare(flow) : tcp_prepare(flow)))
		return FAIL(error, "cannot open the flow's sockets: %s", strerror(errno));
	flow->destination.sin_family = AF_INET;
	flow->destination.sin_port = bound.sin_port;
	return true;
}

int main(int argc, char **argv)
{
	static struct flow flow;
	struct error error;
	uint64_t length_ns, samples;

	if (argc != ARGUMENT_COUNT || !inet_aton(argv[ADDRESS], &flow.destination.sin_addr) ||
	    !parse_integer(argv[RATE], 0, INT64_MAX, &flow.rate, &error) ||
	    !parse_integer(argv[SIZE], SMALLEST_DATAGRAM, LARGEST_DATAGRAM, &flow.packet_size,
			   &error) ||
	    !parse_integer(argv[LENGTH], 1, INT64_MAX, &length_ns, &error) ||
	    !parse_integer(argv[LINGER], 0, INT64_MAX, &flow.linger_ns, &error) ||
	    !parse_integer(argv[SAMPLES], 1, UINT16_MAX, &samples, &error)) {
		error_set(&error, "this is gsr-lab's helper; see gsr-lab --help");
		return error_report(&error, EXIT_USAGE);
	}
	setpriority(PRIO_PROCESS, 0,
		    -10); /* where it is allowed; a late sender leaves packets out */
	if (!open_ends(&flow, argv, &error))
		return error_report(&error, EXIT_FAILURE);
	flow.sample_count = samples;
	flow.samples = must_calloc(samples, sizeof(*flow.samples));
	flow.interval_ns = (length_ns + samples - 1) / samples;
	puts("ready");
	fflush(stdout);
	if (getchar() == EOF)
		return EXIT_SUCCESS;
	flow.began = clock_ns(CLOCK_REALTIME);
	flow.ends = flow.began + length_ns;
	json_t *report = flow_report(&flow, flow.rate ? udp_run(&flow) : tcp_run(&flow));

	json_dumpf(report, stdout, JSON_COMPACT);
	json_decref(report);
	return finish_output();
}
