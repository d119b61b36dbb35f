/* One timed run of traffic. */
#pragma once

#include <jansson.h>

#include "dataplane/tools/pktgen/load.h"
#include "dataplane/tools/pktgen/tester.h"

struct trial {
	struct tester *tester;
	struct offer offer;
	struct load load;
	size_t next_sender;
	uint64_t sequences[MAX_TEST_PORTS];
	uint64_t began_ns, stopped_ns;
	uint64_t attempted, sent, sent_bytes;
	uint64_t due;		    /* by the time it stopped */
	struct input_losses losses; /* at its own ports */
	struct {
		uint64_t at_ns, sent, received;
	} shown;
};

/* Returns the result, or NULL if the offer does not fit the ports. */
json_t *trial_run(struct tester *tester, const struct offer *offer, struct error *error);

void report_progress(struct trial *trial, uint64_t now_ns);
json_t *report_result(struct trial *trial);
