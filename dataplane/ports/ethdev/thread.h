/* The thread that makes a device's slow calls. See device.h. */
#pragma once

#include "dataplane/ports/ethdev/device.h"

/* Returns once the device is READY, or has failed. */
bool device_thread_start(struct eth_device *device, struct error *error);

/* Returns once the device is given up. */
void device_thread_stop(struct eth_device *device);

/* From any thread. */
void device_report_fault(struct eth_device *device, enum device_fault fault);

static inline void device_lock(struct eth_device *device)
{
	pthread_mutex_lock(&device->lock);
}

static inline void device_unlock(struct eth_device *device)
{
	pthread_mutex_unlock(&device->lock);
}

/* After a change to `shared` that the other side may be waiting for. */
static inline void device_unlock_and_wake(struct eth_device *device)
{
	pthread_cond_broadcast(&device->changed);
	pthread_mutex_unlock(&device->lock);
}
