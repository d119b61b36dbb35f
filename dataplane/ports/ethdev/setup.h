/* Taking a device and giving it up. These run on the device's thread. */
#pragma once

#include "dataplane/ports/ethdev/device.h"

/* Has DPDK find the device and its driver. Sets setup.id. */
bool device_probe(struct eth_device *device, struct error *error);

/* Sets the queues up and starts it. Once it has had queues, it must get as many again. */
bool device_start(struct eth_device *device, struct error *error);

/* Undoes as much of both as was done. */
void device_remove(struct eth_device *device);
