/* Receiving: test packets go to the ledger, and PINGs to the neighbour. */
#pragma once

#include "dataplane/tools/pktgen/tester.h"

/* Takes what waits on a port, up to a limit. Returns how many packets of the present trial came. */
unsigned sink_receive(struct tester *tester, size_t port);
