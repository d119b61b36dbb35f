#include "control/daemon/observe/observers.h"

#include "control/daemon/observe/diagnosis.h"
#include "control/daemon/observe/health.h"
#include "control/daemon/observe/message.h"
#include "control/daemon/observe/readings.h"
#include "control/daemon/observe/stations.h"

static void print_data(void *context, const struct daemon_event *event)
{
	if (event->packet->header.type == PACKET_DATA)
		message_print(event->packet->bytes);
}

void observers_start(struct daemon *daemon)
{
	diagnosis_start(daemon);
	health_start(daemon);
	readings_start(daemon);
	stations_start(daemon);
	events_subscribe(EVENT_PACKET, print_data, NULL);
}
