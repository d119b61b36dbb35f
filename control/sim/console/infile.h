/* The console's network file, infile.dat. docs/console.md has the format. */
#pragma once

#include <stdint.h>

#include "common/text/error.h"

struct infile_link {
	uint64_t to_id;
	uint16_t to; /* that router's index */
	uint16_t cost;
	bool has_cost;	 /* in the file */
	int return_link; /* the index of the other direction among that router's links, or -1 */
	unsigned line;
};

struct infile_router {
	uint64_t id;
	char *network;
	struct infile_link *links; /* in order of id */
	size_t link_count;
	unsigned line;
};

/* In order of id. An index serves as the 16-bit id on the wire. */
struct infile {
	struct infile_router *routers;
	size_t router_count;
};

/* What is odd but readable gets a warning on standard error. */
bool infile_load(struct infile *infile, const char *path, struct error *error);
void infile_free(struct infile *infile);
const struct infile_router *infile_find(const struct infile *infile, uint64_t id);
