#include "control/daemon/events.h"

static struct subscription {
	unsigned types; /* 0 if this place is free */
	subscriber *handler;
	void *context;
} * subscriptions;
static size_t count;

void events_subscribe(unsigned types, subscriber *handler, void *context)
{
	size_t place = 0;

	while (place < count && subscriptions[place].types)
		place++;
	*(place < count ? &subscriptions[place] : ARRAY_APPEND(subscriptions, count)) =
		(struct subscription){types, handler, context};
}

void events_unsubscribe(subscriber *handler, void *context)
{
	for (size_t i = 0; i < count; i++)
		if (subscriptions[i].handler == handler && subscriptions[i].context == context)
			subscriptions[i] = (struct subscription){0};
}

void events_raise(struct daemon_event event)
{
	for (size_t i = 0; i < count; i++)
		if (subscriptions[i].types & event.type)
			subscriptions[i].handler(subscriptions[i].context, &event);
}
