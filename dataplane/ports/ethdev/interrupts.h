/* A device's interrupts: which to ask for, and how a worker sleeps on a queue's. */
#pragma once

#include <rte_ethdev.h>

#include "dataplane/ports/ethdev/device.h"

/* On the device's thread, before it starts and after. */
struct rte_eth_intr_conf interrupts_wanted(const struct eth_device *device,
					   const struct rte_eth_dev_info *info);
bool interrupts_attach(struct eth_device *device);

/* On the queue's worker. */
enum port_rest interrupts_prepare_to_sleep(struct port *port, uint16_t queue);
void interrupts_resume(struct port *port, uint16_t queue, bool slept_on_frames);
