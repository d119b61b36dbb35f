/* What happens in the router. router/ raises these events, and does not know who subscribes. */
#pragma once

#include "control/routing/router.h"

/* Each is a bit, so that one subscription can name several. The comments name the fields in use. */
enum daemon_event_type {
	EVENT_PORT_ADDED = 1 << 0,    /* port */
	EVENT_PORT_TRIED = 1 << 1,    /* port, failure: gsrctl's new port has opened or failed */
	EVENT_PORT_REMOVED = 1 << 2,  /* port */
	EVENT_PORTS_SETTLED = 1 << 3, /* no port or host route is being added or removed */
	EVENT_CARRIER = 1 << 4,	      /* port, is_up */
	EVENT_NEIGHBOR = 1 << 5,      /* neighbor, is_up */
	EVENT_TABLE_PUBLISHED = 1 << 6,
	EVENT_PACKET = 1 << 7,	     /* packet, verdict: it came to the control thread */
	EVENT_MTU_MISMATCH = 1 << 8, /* neighbor */
	EVENT_DRAIN_ENDED = 1 << 9,  /* failure, has_through_traffic */
	EVENT_EVERY_SECOND = 1 << 10,
	EVENT_DATAPLANE_REPORT =
		1 << 11, /* A thread may have finished a request, such as a counter refresh. */
};

struct daemon_event {
	enum daemon_event_type type;
	uint16_t port;
	bool is_up, has_through_traffic;
	const char *failure; /* NULL for success */
	const struct neighbor *neighbor;
	const struct received_packet *packet;
	enum drop_reason verdict;
};

/* It may unsubscribe. It may not change the router, which is in the middle of its work. */
typedef void subscriber(void *context, const struct daemon_event *event);

void events_subscribe(unsigned types, subscriber *handler, void *context);
void events_unsubscribe(subscriber *handler, void *context);
void events_raise(struct daemon_event event);
