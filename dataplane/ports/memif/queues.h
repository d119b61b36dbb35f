/* The workers' side of a memif port. Queue q reads rings q, q + queue_count and so on, and sends on
 * ring q if there is one. */
#pragma once

#include "dataplane/ports/driver.h"
#include "dataplane/ports/memif/session.h"

/* What port->state begins with. */
struct memif_queues {
	struct memif_session *_Atomic live; /* NULL unless a session is up */
};

uint16_t memif_receive(struct port *port, uint16_t queue, struct rte_mbuf **frames, uint16_t count);
uint16_t memif_transmit(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			uint16_t count);
enum sleep_limit memif_prepare_to_sleep(struct port *port, uint16_t queue);

extern const struct in_place_driver memif_in_place;
