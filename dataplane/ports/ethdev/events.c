#include "dataplane/ports/ethdev/device.h"

#include <pthread.h>

#include <rte_dev.h>
#include <rte_ethdev.h>

/* DPDK cannot unregister a callback while it runs, so ours stay, and look the device up here. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct eth_device *subscribers[RTE_MAX_ETHPORTS];

static const struct {
	enum rte_eth_event_type event;
	enum device_fault fault;
} meanings[] = {
	{RTE_ETH_EVENT_INTR_LSC, FAULT_NONE},
	{RTE_ETH_EVENT_INTR_RESET, FAULT_RESET},
	{RTE_ETH_EVENT_RECOVERY_FAILED, FAULT_BROKEN},
	{RTE_ETH_EVENT_INTR_RMV, FAULT_REMOVED},
};

static int on_port_event(uint16_t id, enum rte_eth_event_type event, void *context, void *result)
{
	pthread_mutex_lock(&lock);
	struct eth_device *device = subscribers[id];

	for (size_t i = 0; device && i < ARRAY_SIZE(meanings); i++) {
		if (meanings[i].event == event)
			device_report_fault(device, meanings[i].fault);
	}
	pthread_mutex_unlock(&lock);
	return 0;
}

/* vfio's request to unplug or unbind. The kernel waits until we let the device go. */
static void on_device_event(const char *name, enum rte_dev_event_type event, void *context)
{
	pthread_mutex_lock(&lock);
	for (size_t id = 0; event == RTE_DEV_EVENT_REMOVE && id < ARRAY_SIZE(subscribers); id++)
		if (subscribers[id] && strcmp(subscribers[id]->address, name) == 0)
			device_report_fault(subscribers[id], FAULT_REMOVED);
	pthread_mutex_unlock(&lock);
}

static void register_device_callback(void)
{
	rte_dev_event_callback_register(NULL, on_device_event, NULL);
}

void device_events_subscribe(struct eth_device *device)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_mutex_lock(&lock);
	subscribers[device->setup.id] = device;
	pthread_mutex_unlock(&lock);
	pthread_once(&once, register_device_callback);
	/* DPDK ignores a repeat. */
	for (size_t i = 0; i < ARRAY_SIZE(meanings); i++)
		rte_eth_dev_callback_register(device->setup.id, meanings[i].event, on_port_event,
					      NULL);
}

void device_events_unsubscribe(struct eth_device *device)
{
	pthread_mutex_lock(&lock);
	for (size_t id = 0; id < ARRAY_SIZE(subscribers); id++)
		if (subscribers[id] == device)
			subscribers[id] = NULL;
	pthread_mutex_unlock(&lock);
}
