/*
 * gsr-link: delay, jitter, loss and rate for gsr-lab's links, on kernels with or without netem.
 *
 * It answers each line of standard input with one line:
 *
 *   xdp INTERFACE INTERFACE           uses XDP on the links that follow, with this veth pair
 *   seed N                            for the loss and jitter of the links that follow
 *   open INTERFACE INTERFACE          joins them as the next link, from 0 on, with a loss of 1
 *   set LINK VALUES VALUES            from the first interface to the second, and back
 *   plain LINK yes|no                 whether XDP, if in use, takes its frames straight across
 *   handoff LINK                      while it is plain and busy, its frames change CPU
 *   expose LINK yes|no                whether XDP leaves all its frames to packet sockets
 *   screen LINK                       the answers to gsr-lab's queries do not cross it
 *   close LINK
 *   drops                             the queue drops of every link, as FORTH,BACK
 *
 * VALUES are five words: DELAY-SECONDS LOSS RATE JITTER-SECONDS QUEUE-FRAMES.
 */
#include <inttypes.h>
#include <math.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/text/parse.h"
#include "dataplane/tools/link/bundle.h"
#include "dataplane/tools/link/direction.h"
#include "dataplane/tools/link/xdp.h"

enum { VALUE_COUNT = 5, MOST_WORDS = 2 + 2 * VALUE_COUNT };

static struct direction **links; /* each is two directions, or NULL once it is closed */
static size_t link_count;
static uint64_t seed = 1;
static int epoll;

static void watch(int fd, void *tag)
{
	epoll_ctl(epoll, EPOLL_CTL_ADD, fd,
		  &(struct epoll_event){.events = EPOLLIN, .data.ptr = tag});
}

/* A direction's number is twice its link's number, plus its side (0 or 1). */
static void take_arrival(uint64_t direction, const uint8_t *frame, size_t size, uint64_t time_ns)
{
	if (links[direction / 2])
		direction_take(&links[direction / 2][direction % 2], frame, size, time_ns);
}

/* A failure is not reported, because the routers report the same cause, and the links work without
 * XDP. */
static void start_xdp(char **interfaces)
{
	if (bundle_open(if_nametoindex(interfaces[0])))
		xdp_start(if_nametoindex(interfaces[1]), take_arrival);
}

static void impair(uint64_t index, int side, struct impairments impairments)
{
	struct direction *direction = &links[index][side];
	const uint64_t least_delay_ns =
		LARGER(impairments.delay_ns, impairments.jitter_ns) - impairments.jitter_ns;

	direction_set(direction, impairments);
	direction->queue_drops += xdp_count_missed(direction->ifindex);
	xdp_set_impaired(direction->ifindex, 2 * index + side,
			 impairments.loss < 1 && !direction->is_exposed, least_delay_ns);
}

static uint64_t count_drops(struct direction *link, int side)
{
	if (!link)
		return 0;
	return direction_count_drops(&link[side]) + xdp_count_missed(link[side].ifindex) +
	       xdp_count_handoff_drops(link[side].ifindex);
}

static bool open_link(char **interfaces, struct error *error)
{
	struct direction *link = *ARRAY_APPEND(links, link_count) = must_calloc(2, sizeof(*link));

	for (int side = 0; side < 2; side++) {
		if (!direction_open(&link[side], interfaces[side], seed, error))
			return false;
		watch(link[side].fd, &link[side]);
		xdp_attach(link[side].ifindex);
	}
	return true;
}

static bool parse_seconds(const char *text, uint64_t *ns, struct error *error)
{
	double seconds;

	if (!parse_real(text, 0, UINT32_MAX, &seconds, error))
		return false;
	*ns = (uint64_t)llround(seconds * NS_PER_SECOND);
	return true;
}

static bool parse_values(char **values, struct impairments *impairments, struct error *error)
{
	return parse_seconds(values[0], &impairments->delay_ns, error) &&
	       parse_real(values[1], 0, 1, &impairments->loss, error) &&
	       parse_integer(values[2], 0, UINT64_MAX, &impairments->rate, error) &&
	       parse_seconds(values[3], &impairments->jitter_ns, error) &&
	       parse_integer(values[4], 0, UINT32_MAX, &impairments->queue_frames, error);
}

static bool set_link(uint64_t index, char **values, struct error *error)
{
	struct impairments ways[2];

	if (!parse_values(values, &ways[0], error) ||
	    !parse_values(values + VALUE_COUNT, &ways[1], error))
		return false;
	for (int side = 0; side < 2; side++) {
		ways[side].round_trip_ns = ways[0].delay_ns + ways[1].delay_ns;
		impair(index, side, ways[side]);
	}
	return true;
}

static void set_far_ends(const struct direction *link)
{
	for (int side = 0; side < 2; side++) {
		const bool is_direct = link[side].is_plain && !link[side].is_exposed;

		xdp_set_far_end(link[side].ifindex, is_direct ? link[!side].ifindex : 0);
	}
}

static bool set_plain(struct direction *link, const char *choice, struct error *error)
{
	bool is_plain;

	if (!parse_switch(choice, &is_plain, error))
		return false;
	link[0].is_plain = link[1].is_plain = is_plain;
	set_far_ends(link);
	return true;
}

static bool set_exposed(uint64_t index, const char *choice, struct error *error)
{
	struct direction *link = links[index];
	bool is_exposed;

	if (!parse_switch(choice, &is_exposed, error))
		return false;
	for (int side = 0; side < 2; side++) {
		link[side].is_exposed = is_exposed;
		impair(index, side, link[side].impairments);
	}
	set_far_ends(link);
	return true;
}

static bool obey(char **words, size_t count, struct error *error)
{
	uint64_t index;

	if (count == 3 && same_key(words[0], "open"))
		return open_link(words + 1, error);
	if (count == 3 && same_key(words[0], "xdp")) {
		start_xdp(words + 1);
		return true;
	}
	if (count == 2 && same_key(words[0], "seed"))
		return parse_integer(words[1], 0, UINT64_MAX, &seed, error);
	if (count == 1 && same_key(words[0], "drops")) {
		for (size_t i = 0; i < link_count; i++)
			printf("%" PRIu64 ",%" PRIu64 " ", count_drops(links[i], 0),
			       count_drops(links[i], 1));
		return true;
	}
	if (count < 2 || !parse_integer(words[1], 0, UINT32_MAX, &index, error) ||
	    index >= link_count || !links[index])
		return FAIL(error, "the order names no open link");
	if (count == MOST_WORDS && same_key(words[0], "set"))
		return set_link(index, words + 2, error);
	if (count == 3 && same_key(words[0], "plain"))
		return set_plain(links[index], words[2], error);
	if (count == 3 && same_key(words[0], "expose"))
		return set_exposed(index, words[2], error);
	if (count == 2 && same_key(words[0], "handoff")) {
		xdp_allow_handoff(links[index][0].ifindex);
		xdp_allow_handoff(links[index][1].ifindex);
		return true;
	}
	if (count == 2 && same_key(words[0], "screen")) {
		links[index][0].is_screened = links[index][1].is_screened = true;
		return true;
	}
	if (!same_key(words[0], "close"))
		return FAIL(error, "an order is xdp, seed, open, set, plain, expose, handoff, "
				   "screen, close or drops");
	for (int side = 0; side < 2; side++) {
		impair(index, side, (struct impairments){.loss = 1});
		direction_close(&links[index][side]);
	}
	free(links[index]);
	links[index] = NULL;
	return true;
}

/* The writer waits for each answer, so there is never a second line in the stream's buffer. */
static bool take_order(struct error *error)
{
	char line[256], *rest, *words[MOST_WORDS];
	size_t count = 0;

	if (!fgets(line, sizeof(line), stdin))
		exit(EXIT_SUCCESS);
	for (rest = trim(line); rest && count < MOST_WORDS;)
		words[count++] = strsep(&rest, " ");
	return obey(words, count, error) && puts("") >= 0;
}

/* Sets the timer for the next frame, and returns its time or UINT64_MAX. */
static uint64_t release_due_frames(int timer)
{
	uint64_t next = UINT64_MAX;
	struct itimerspec alarm = {0};
	const uint64_t now = clock_ns(CLOCK_REALTIME);

	for (size_t i = 0; i < link_count; i++) {
		for (int side = 0; links[i] && side < 2; side++) {
			const struct way_out out = {links[i][!side].ifindex, links[i][!side].fd};
			uint64_t due = direction_release(&links[i][side], out, now);

			next = SMALLER(next, due);
		}
	}
	if (next != UINT64_MAX)
		alarm.it_value = (struct timespec){(time_t)(next / NS_PER_SECOND),
						   (long)(next % NS_PER_SECOND)};
	timerfd_settime(timer, TFD_TIMER_ABSTIME, &alarm, NULL); /* this also clears it */
	return next;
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
		xdp_wait(epoll, release_due_frames(timer));
		const int count = epoll_wait(epoll, events, ARRAY_SIZE(events), 0);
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
