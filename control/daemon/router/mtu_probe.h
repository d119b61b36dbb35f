/*
 * Finds a neighbour that cannot receive frames as long as our MTU. We send it pairs of PINGs, one
 * in a frame that is padded to the MTU and one short. Random loss affects both equally, so if only
 * the short ones are answered, the path MTU is lower than ours. A port's neighbours are tested in
 * turn.
 */
#pragma once

#include "control/daemon/router/state.h"

void mtu_probes_start(struct daemon *daemon);

/* Begins the tests that are due. Call it every second or so. */
void mtu_probes_check(struct daemon *daemon);

void mtu_probes_note_neighbor(const struct daemon *daemon, uint16_t port);
void mtu_probes_note_update(uint16_t port, size_t size);
void mtu_probes_take_answer(struct daemon *daemon, const struct received_packet *pong);
