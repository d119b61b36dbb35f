#include "dataplane/manage/state.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>

#include <rte_telemetry.h>
#include <rte_version.h>

#if RTE_VERSION < RTE_VERSION_NUM(23, 3, 0, 0)
#define rte_tel_data_add_dict_uint rte_tel_data_add_dict_u64
#endif

/* DPDK answers on threads of its own, and a command cannot be unregistered. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static const struct dataplane *offered;

static int answer(const char *command, const char *parameters, struct rte_tel_data *data)
{
	struct counters counters = {0};
	char name[64];

	pthread_mutex_lock(&lock);
	bool available = offered != NULL;

	if (available)
		counters = dataplane_counters(offered);
	pthread_mutex_unlock(&lock);
	rte_tel_data_start_dict(data);
	for (size_t i = 0; i < PACKET_COUNTER_COUNT; i++)
		rte_tel_data_add_dict_uint(data, packet_counter_labels[i].name,
					   counters.packets[i]);
	for (size_t i = 0; i < DROP_REASON_COUNT; i++) {
		snprintf(name, sizeof(name), "drop_%s", drop_reason_labels[i].name);
		rte_tel_data_add_dict_uint(data, name, counters.drops[i]);
	}
	return available ? 0 : -ENODEV;
}

void telemetry_offer(const struct dataplane *dataplane)
{
	pthread_mutex_lock(&lock);
	offered = dataplane;
	pthread_mutex_unlock(&lock);
	if (dataplane)
		rte_telemetry_register_cmd("/gsr/counters", answer,
					   "Packets and drops. Takes no parameters");
}
