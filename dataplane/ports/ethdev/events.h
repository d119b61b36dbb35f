/* Passes what DPDK reports on its interrupt thread to each device's own thread. */
#pragma once

#include "dataplane/ports/ethdev/device.h"

/* Once it is probed. */
void events_subscribe(struct eth_device *device);

/* After this, no callback touches the device. */
void events_unsubscribe(struct eth_device *device);
