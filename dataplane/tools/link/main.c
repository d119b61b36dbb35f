/*
 * gsr-link: delay, loss and rate for gsr-lab's links, on kernels with or without netem.
 *
 * It answers each line of standard input with one line:
 *
 *   open INTERFACE INTERFACE          joins them as the next link, from 0 on, with a loss of 1
 *   set LINK DELAY-SECONDS LOSS RATE
 *   redirect LINK yes|no              whether XDP carries its frames straight across
 *   close LINK
 *   drops                             the queue drops of every link
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/text/parse.h"
#include "dataplane/tools/link/direction.h"
#include "dataplane/tools/link/redirect.h"

enum { MOST_WORDS = 5 };

static struct direction **links; /* each is two directions, or NULL once it is closed */
static size_t link_count;
static int epoll;

static void watch(int fd, void *tag)
{
	epoll_ctl(epoll, EPOLL_CTL_ADD, fd,
		  &(struct epoll_event){.events = EPOLLIN, .data.ptr = tag});
}

static bool open_link(char **interfaces, struct error *error)
{
	struct direction *link = *ARRAY_APPEND(links, link_count) = must_calloc(2, sizeof(*link));

	for (int side = 0; side < 2; side++) {
		if (!direction_open(&link[side], interfaces[side], error))
			return false;
		watch(link[side].fd, &link[side]);
	}
	return true;
}

static bool set_link(struct direction *link, char **values, struct error *error)
{
	struct impairments impairments;

	if (!parse_duration(values[0], 0, UINT32_MAX, &impairments.delay_ns, error) ||
	    !parse_real(values[1], 0, 1, &impairments.loss, error) ||
	    !parse_integer(values[2], 0, UINT64_MAX, &impairments.rate, error))
		return false;
	impairments.delay_ns *= NS_PER_MS;
	direction_set(&link[0], impairments);
	direction_set(&link[1], impairments);
	return true;
}

static bool redirect_link(const struct direction *link, const char *choice, struct error *error)
{
	bool is_on;

	if (!parse_switch(choice, &is_on, error))
		return false;
	redirect_set(link[0].ifindex, link[1].ifindex, is_on);
	redirect_set(link[1].ifindex, link[0].ifindex, is_on);
	return true;
}

static bool obey(char **words, size_t count, struct error *error)
{
	uint64_t index;

	if (count == 3 && same_key(words[0], "open"))
		return open_link(words + 1, error);
	if (count == 1 && same_key(words[0], "drops")) {
		for (size_t i = 0; i < link_count; i++)
			printf("%" PRIu64 " ", links[i]
						       ? direction_count_drops(&links[i][0]) +
								 direction_count_drops(&links[i][1])
						       : 0);
		return true;
	}
	if (count < 2 || !parse_integer(words[1], 0, UINT32_MAX, &index, error) ||
	    index >= link_count || !links[index])
		return FAIL(error, "the order names no open link");
	if (count == 5 && same_key(words[0], "set"))
		return set_link(links[index], words + 2, error);
	if (count == 3 && same_key(words[0], "redirect"))
		return redirect_link(links[index], words[2], error);
	if (!same_key(words[0], "close"))
		return FAIL(error, "an order is open, set, redirect, close or drops");
	direction_close(&links[index][0]);
	direction_close(&links[index][1]);
	free(links[index]);
	links[index] = NULL;
	return true;
}

/* The writer waits for each answer, so there is never a second line in the stream's buffer. */
static bool take_order(struct error *error)
{
	char line[128], *rest, *words[MOST_WORDS];
	size_t count = 0;

	if (!fgets(line, sizeof(line), stdin))
		exit(EXIT_SUCCESS);
	for (rest = trim(line); rest && count < MOST_WORDS;)
		words[count++] = strsep(&rest, " ");
	return obey(words, count, error) && puts("") >= 0;
}

static void release_due_frames(int timer)
{
	uint64_t next = UINT64_MAX;
	struct itimerspec alarm = {0};
	const uint64_t now = clock_ns(CLOCK_REALTIME);

	for (size_t i = 0; i < link_count; i++) {
		for (int side = 0; links[i] && side < 2; side++) {
			uint64_t due = direction_release(&links[i][side], links[i][!side].fd, now);

			next = SMALLER(next, due);
		}
	}
	if (next != UINT64_MAX)
		alarm.it_value = (struct timespec){(time_t)(next / NS_PER_SECOND),
						   (long)(next % NS_PER_SECOND)};
	timerfd_settime(timer, TFD_TIMER_ABSTIME, &alarm, NULL); /* this also clears it */
}

/* Returns only if it fails. */
static void run(struct error *error)
{
	const int timer = timerfd_create(CLOCK_REALTIME, 0);
	struct epoll_event events[64];

	epoll = epoll_create1(0);
	watch(STDIN_FILENO, stdin);
	watch(timer, NULL);
	for (;;) {
		const int count = epoll_wait(epoll, events, ARRAY_SIZE(events), -1);
		bool has_order = false;

		for (int i = 0; i < count; i++) {
			if (events[i].data.ptr == stdin)
				has_order = true;
			else if (events[i].data.ptr)
				direction_read(events[i].data.ptr);
		}
		/* After the other events, since it may free what they point to. */
		if (has_order && !take_order(error))
			return;
		release_due_frames(timer);
	}
}

int main(int argc, char **argv)
{
	struct error error;

	if (argc != 2 || strcmp(argv[1], "-") != 0) {
		error_set(&error, "this is gsr-lab's helper; see gsr-lab --help");
		return error_report(&error, EXIT_USAGE);
	}
	setvbuf(stdout, NULL, _IOLBF, 0);
	setpriority(PRIO_PROCESS, 0, -10); /* where it is allowed; waiting for a CPU adds delay */
	run(&error);
	return error_report(&error, EXIT_FAILURE);
}
