/* What goes on whether or not a trial runs: following the links, and speaking to the router. */
#pragma once

#include "dataplane/tools/pktgen/sink.h"

/* Takes the links' state from the ports' threads. Returns the ms until its next call is due. */
unsigned upkeep_tend_links(struct tester *tester);

void upkeep_run_due_tasks(struct tester *tester, uint64_t now_ns);

/* What the ports have lost on the way in so far. It polls while it waits for a NIC's answer. */
struct input_losses upkeep_count_losses(struct sink *sink);

/* Waits for every link, and as a neighbour for the router to have the routes. */
bool upkeep_get_ready(struct tester *tester, struct error *error);
