/* Just enough of the protocol for any GSR router to route the destinations to our ports. */
#pragma once

#include "dataplane/tools/pktgen/tester.h"

void neighbor_receive(struct tester *tester, size_t port, uint8_t *frame, size_t length);
void neighbor_announce(struct tester *tester);

/*
 * Sends some of the destinations' own LS updates, for routers that use a link only when both ends
 * report it. Returns whether more are due soon.
 */
bool neighbor_announce_destinations(struct tester *tester, uint64_t now_ns);
