/* Looks for signs that the network is set up wrongly. It changes no route. */
#pragma once

#include "control/daemon/diagnosis/problems.h"
#include "control/daemon/state.h"

struct diagnosis *diagnosis_start(struct daemon *daemon);
void diagnosis_stop(struct diagnosis *diagnosis);

/* Hands a control packet to the routing core, and looks at it on the way. */
enum drop_reason diagnosis_receive(struct diagnosis *diagnosis, uint16_t port, struct mac from,
				   uint8_t *packet, size_t size);

void diagnosis_note_update(struct diagnosis *diagnosis, uint16_t port, size_t size);
void diagnosis_note_neighbor(struct diagnosis *diagnosis, const struct neighbor *neighbor);

/* Call it every second or so. */
void diagnosis_look(struct diagnosis *diagnosis);

void diagnosis_forget_port(struct diagnosis *diagnosis, uint16_t port);
uint64_t diagnosis_count(const struct diagnosis *diagnosis, enum problem problem);
