/*
 * The program around an author's class. It hands the class alarms and packets in the order of
 * their times, and time() is the time of the event. So periods do not drift, and after a pause of
 * the machine the class sees what it would have seen without one.
 */
#include <err.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <time.h>

#include "adapter/class.h"
#include "adapter/crash.h"
#include "adapter/heap.h"
#include "adapter/options.h"
#include "adapter/port.h"
#include "common/wire/packet.h"

enum { SPECIAL_PORT = 0xffff, LONGEST_WAIT_MS = 60000 };

/* An alarm, or else a packet. */
struct event {
	uint64_t at_ms;
	void *owner, *data;
	struct arrival arrival;
	uint16_t port;
	TAILQ_ENTRY(event) link;
};

struct port_state {
	struct port port;
	bool has_event;	     /* Further frames wait in the kernel, which bounds their number. */
	double ping_late_ms; /* how long after its time() the last PING left */
};

static struct options options;
static struct port_state *ports;
static struct pollfd *sockets;
static TAILQ_HEAD(events, event) events = TAILQ_HEAD_INITIALIZER(events);
static struct timespec booted;
static uint64_t now_ms;

/* The scaled clock, which now_ms follows from event to event. */
static double clock_ms(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return options.speed * ((double)(time.tv_sec - booted.tv_sec) * 1e3 +
				(double)(time.tv_nsec - booted.tv_nsec) / 1e6);
}

/* Events of one time keep the order in which they were added. */
static void schedule(struct event event)
{
	struct event *added = memcpy(must_calloc(1, sizeof(event)), &event, sizeof(event));
	struct event *before = TAILQ_LAST(&events, events);

	while (before && before->at_ms > event.at_ms)
		before = TAILQ_PREV(before, events, link);
	if (before)
		TAILQ_INSERT_AFTER(&events, before, added, link);
	else
		TAILQ_INSERT_HEAD(&events, added, link);
}

void system_set_alarm(void *owner, uint32_t duration_ms, void *data)
{
	schedule((struct event){.at_ms = now_ms + duration_ms, .owner = owner, .data = data});
}

uint32_t system_time(void)
{
	return (uint32_t)now_ms;
}

void system_send(uint16_t port, void *packet, uint16_t size)
{
	const uint8_t type = *(uint8_t *)packet;

	if (port < options.port_count) {
		if (type == PACKET_PING)
			ports[port].ping_late_ms = fmax(clock_ms() - (double)now_ms, 0);
		port_send(&ports[port].port, packet, size);
	} else {
		warnx("the class sent a packet on port %u, but it has %zu ports", port,
		      options.port_count);
	}
	heap_release(packet, type == PACKET_DATA ? RELEASE_SENT_DATA : RELEASE_SENT_CONTROL);
}

static void schedule_xmit(struct xmit xmit)
{
	uint8_t *packet = must_calloc(HEADER_SIZE, 1);

	header_write(packet, (struct header){.type = PACKET_DATA,
					     .size = HEADER_SIZE,
					     .source = options.id,
					     .destination = xmit.destination});
	schedule((struct event){.at_ms = xmit.at_ms,
				.arrival = {.packet = packet, .size = HEADER_SIZE},
				.port = SPECIAL_PORT});
}

static void read_port(struct port_state *state)
{
	struct event event = {.port = state->port.number};

	if (state->has_event || !port_receive(&state->port, &event.arrival))
		return;
	double at_ms = clock_ms() - event.arrival.age_ms * options.speed;

	/* The time that a PING waited for the CPU is no part of the link's round trip. */
	if (event.arrival.packet[0] == PACKET_PONG)
		at_ms -= state->ping_late_ms;
	event.at_ms = (uint64_t)fmax(ceil(at_ms), (double)now_ms);
	state->has_event = true;
	schedule(event);
}

static void read_ports(double wait_ms)
{
	const int64_t wait_ns = llround(fmin(fmax(wait_ms, 0), LONGEST_WAIT_MS) * 1e6);
	const struct timespec wait = {wait_ns / 1000000000, wait_ns % 1000000000};

	if (ppoll(sockets, options.port_count, &wait, NULL) <= 0)
		return;
	for (size_t i = 0; i < options.port_count; i++)
		if (sockets[i].revents)
			read_port(&ports[i]);
}

static void handle(const struct event *event)
{
	const struct arrival *arrival = &event->arrival;

	now_ms = event->at_ms;
	if (!arrival->packet) {
		crash_set_context("handle_alarm(), at %u ms", system_time());
		class_handle_alarm(event->owner, event->data);
		return;
	}
	if (event->port != SPECIAL_PORT)
		ports[event->port].has_event = false;
	crash_set_context("recv() of %u bytes of type %u on port %u, at %u ms", arrival->size,
			  arrival->packet[0], event->port, system_time());
	class_recv(event->port, arrival->packet, arrival->size);
}

static void step(void)
{
	struct event *next = TAILQ_FIRST(&events);

	read_ports(next ? ((double)next->at_ms - clock_ms()) / options.speed : LONGEST_WAIT_MS);
	next = TAILQ_FIRST(&events);
	/*
	 * A packet's time is rounded up, so that no link costs 0. So a packet may be handled up to
	 * 1 ms before its time.
	 */
	if (!next || (double)next->at_ms > clock_ms() + (next->arrival.packet != NULL))
		return;
	TAILQ_REMOVE(&events, next, link);
	handle(next);
	free(next);
}

int main(int argc, char **argv)
{
	/* What the class prints must reach a log at once, and before a crash. */
	setvbuf(stdout, NULL, _IOLBF, 0);
	options = options_parse(argc, argv);
	ports = must_calloc(options.port_count, sizeof(*ports));
	sockets = must_calloc(options.port_count, sizeof(*sockets));
	for (size_t i = 0; i < options.port_count; i++) {
		port_open(&ports[i].port, i, options.interfaces[i]);
		sockets[i] = (struct pollfd){.fd = ports[i].port.socket, .events = POLLIN};
	}
	for (size_t i = 0; i < options.xmit_count; i++)
		schedule_xmit(options.xmits[i]);
	crash_reports_start();
	clock_gettime(CLOCK_MONOTONIC, &booted);
	crash_set_context("its constructor");
	class_construct(options.id);
	crash_set_context("init()");
	class_init(options.port_count, options.is_link_state);
	for (;;)
		step();
}
