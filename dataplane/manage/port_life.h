/*
 * Ports that come and go while the workers run.
 *
 *   FREE -> WAITING -> OPENING -> JOINING -> SERVING -> LEAVING -> CLOSING -> FREE
 *
 * A port WAITS for its device. Opening and closing can block for seconds, so a thread of their own
 * does them, and meanwhile nobody else reads the port's state. While it is JOINING or LEAVING, the
 * workers take or give up its queues. It is detached in every stage but SERVING, so no burst can
 * reach its driver.
 */
#pragma once

#include "dataplane/manage/state.h"

/* Numbers and inspects the ports in the settings, before DPDK starts. */
bool port_life_inspect_first(struct dataplane *dataplane, struct error *error);

/* Opens those of them that are there, before the workers start. */
bool port_life_open_first(struct dataplane *dataplane, struct error *error);

/* Moves a port through as many stages as it can now. Returns whether it is still changing. */
bool port_life_advance(struct dataplane *dataplane, uint16_t index);

/* Once the workers have stopped. */
void port_life_end(struct dataplane *dataplane, uint16_t index);

static inline bool port_is_serving(const struct dataplane *dataplane, uint16_t index)
{
	return dataplane->slots[index].stage == STAGE_SERVING;
}
