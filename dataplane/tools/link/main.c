/*
 * gsr-link: delay and loss for gsr-lab's links, on kernels with or without netem.
 *
 * Its arguments are pairs of interfaces to join. It answers "ready", and then "ok" to each line of
 * "LINK DELAY-SECONDS LOSS" on standard input. Links start with a loss of 1.
 */
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/parse.h"
#include "dataplane/tools/link/delay_queue.h"

static struct delay_queue *queues;
static size_t delay_queue_count;

/* The writer waits for each answer, so there is never a second line in the stream's buffer. */
static bool take_order(struct error *error)
{
	char line[128], *rest = line;
	uint64_t link, delay_ms;
	double loss;

	if (!fgets(line, sizeof(line), stdin))
		exit(EXIT_SUCCESS);
	const char *link_text = strsep(&rest, " "), *delay_text = strsep(&rest, " ");

	if (!rest)
		return FAIL(error, "an order is LINK DELAY LOSS");
	if (!parse_integer(link_text, 0, delay_queue_count / 2 - 1, &link, error) ||
	    !parse_duration(delay_text, 0, UINT32_MAX, &delay_ms, error) ||
	    !parse_real(trim(rest), 0, 1, &loss, error))
		return false;
	delay_queue_set(&queues[2 * link], delay_ms * NS_A_MS, loss);
	delay_queue_set(&queues[2 * link + 1], delay_ms * NS_A_MS, loss);
	puts("ok");
	return true;
}

static void release_due_frames(int timer)
{
	uint64_t next = UINT64_MAX;
	struct itimerspec alarm = {0};
	const uint64_t now = clock_ns(CLOCK_REALTIME);

	for (size_t i = 0; i < delay_queue_count; i++) {
		uint64_t due = delay_queue_release(&queues[i], now);

		next = SMALLER(next, due);
	}
	if (next != UINT64_MAX)
		alarm.it_value =
			(struct timespec){(time_t)(next / NS_A_SECOND), (long)(next % NS_A_SECOND)};
	timerfd_settime(timer, TFD_TIMER_ABSTIME, &alarm, NULL); /* this also clears it */
}

static void watch(int epoll, int fd, uint64_t tag)
{
	epoll_ctl(epoll, EPOLL_CTL_ADD, fd,
		  &(struct epoll_event){.events = EPOLLIN, .data.u64 = tag});
}

/* Returns only if it fails. */
static void run(struct error *error)
{
	const uint64_t orders = delay_queue_count, alarms = delay_queue_count + 1;
	int epoll = epoll_create1(0), timer = timerfd_create(CLOCK_REALTIME, 0);
	struct epoll_event events[64];

	for (size_t i = 0; i < delay_queue_count; i++)
		watch(epoll, queues[i].fd, i);
	watch(epoll, STDIN_FILENO, orders);
	watch(epoll, timer, alarms);
	puts("ready");
	for (;;) {
		int count = epoll_wait(epoll, events, ARRAY_SIZE(events), -1);

		for (int i = 0; i < count; i++) {
			if (events[i].data.u64 < delay_queue_count)
				delay_queue_read(&queues[events[i].data.u64]);
			else if (events[i].data.u64 == orders && !take_order(error))
				return;
		}
		release_due_frames(timer);
	}
}

int main(int argc, char **argv)
{
	struct error error;

	if (argc < 3 || argc % 2 == 0) {
		error_set(&error, "this is gsr-lab's helper; see gsr-lab --help");
		return error_report(&error, EXIT_USAGE);
	}
	setvbuf(stdout, NULL, _IOLBF, 0);
	setpriority(PRIO_PROCESS, 0, -10); /* where it is allowed; waiting for a CPU adds delay */
	delay_queue_count = argc - 1;
	queues = must_calloc(delay_queue_count, sizeof(*queues));
	for (size_t i = 0; i < delay_queue_count; i++)
		if (!delay_queue_open(&queues[i], argv[1 + i], &queues[i ^ 1], &error))
			return error_report(&error, EXIT_FAILURE);
	run(&error);
	return error_report(&error, EXIT_USAGE);
}
