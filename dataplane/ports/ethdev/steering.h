/* Spreading DATA over a NIC's receive queues by destination. RSS ignores our EtherType. */
#pragma once

#include "dataplane/ports/ethdev/device.h"

/* On a started device. Sets is_steered, or else why_unsteered and leaves no rule behind. */
void steering_install(struct device_setup *setup);
