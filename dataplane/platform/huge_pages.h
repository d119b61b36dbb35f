/* What is free of each node's huge pages, of either size, and how to reserve more. */
#pragma once

#include "common/text/error.h"
#include "dataplane/platform/locality.h"

/* Memory in one piece. It takes another node's pages if its own has too few. */
struct huge_demand {
	int node; /* or ANY_NODE */
	size_t mb;
};

bool huge_pages_suffice(const struct huge_demand *demands, size_t count);

/* Writes "N MB of huge pages ...", with a command that gives each demand its own node's pages. */
void huge_pages_advise(const struct huge_demand *demands, size_t count, struct error *advice);
