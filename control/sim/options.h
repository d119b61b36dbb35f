/* gsr-sim's command line. */
#pragma once

#include "control/routing/settings.h"

enum mode { MODE_RUN = 1, MODE_CHECK = 2, MODE_GENERATE = 4, MODE_CONSOLE = 8 };

/* name, value, the modes that take it, help */
#define SIM_FLAGS(X)                                                                            \
	X(summary, "", MODE_RUN,                                                                \
	  "print DATA paths, convergence and control traffic, not the trace")                   \
	X(json, "", MODE_RUN | MODE_CHECK, "print that summary as JSON")                        \
	X(routes, "", MODE_RUN, "add every router's final table")                               \
	X(log_level, "LEVEL", MODE_RUN,                                                         \
	  "debug says on standard error why each neighbour and route changes")                  \
	X(pcap, "FILE", MODE_RUN, "write every transmitted frame")                              \
	X(dot, "FILE", MODE_RUN, "write a Graphviz picture of the final network")               \
	X(tree, "ROUTER", MODE_RUN, "whose shortest paths it shows (the lowest id)")            \
	X(seed, "N", MODE_RUN | MODE_GENERATE, "of every random choice (the file's, or 1)")     \
	X(end, "SECONDS", MODE_RUN | MODE_GENERATE, "when to stop, whatever the file says")     \
	X(warm_up, "SECONDS", MODE_RUN, "put off every event, and the end, by so long (0)")     \
	X(others, "ROUTER,...", MODE_RUN, "routers that run another profile, by id or name")    \
	X(others_profile, "NAME", MODE_RUN,                                                     \
	  "that profile, with no setting changed but time-scale (classic)")                     \
	X(clock_start, "MS", MODE_RUN, "the routers' clocks at time 0, to test wrapping (0)")   \
	X(first_sequence, "N", MODE_RUN, "the first LS sequence number, likewise (1)")          \
	X(same_sequence, "", MODE_RUN, "a restarted router begins from that number again")      \
	X(delay, "SECONDS", MODE_GENERATE, "generate: each link's delay (0.01)")                \
	X(max_delay, "SECONDS", MODE_GENERATE, "generate: draw delays from --delay up to this") \
	X(loss, "P", MODE_GENERATE, "generate: each link's loss (0)")                           \
	X(degree, "N", MODE_GENERATE, "generate random: the mean links at a node (4)")          \
	X(ttl, "N", MODE_CONSOLE, "console: the time to live of updates (10)")

/* Each flag is its text, or NULL if it was not given. */
struct options {
	enum mode mode;
	const char *operands[2]; /* the words after the mode's name */
	char **settings; /* of --set and the routing flags, in order, as [ROUTER:]KEY=VALUE */
	size_t setting_count;
#define AS_FIELD(name, value, modes, help) const char *name;
	SIM_FLAGS(AS_FIELD)
#undef AS_FIELD
};

/* Answers --help itself, and exits. Free the options even if it fails. */
bool options_read(struct options *options, char **argv, struct error *error);
void options_free(struct options *options);

/* These leave the value alone if the flag was not given. */
bool option_integer(const char *flag, const char *text, uint64_t min, uint64_t max, uint64_t *value,
		    struct error *error);
bool option_duration(const char *flag, const char *text, uint64_t max_ms, uint64_t *ms,
		     struct error *error);

/* Each returns the exit status, and explains a failure in `error`. */
int run_scenario(const struct options *options, struct error *error);
int run_check(const struct options *options, struct error *error);
int run_generator(const struct options *options, struct error *error);
int run_console(const struct options *options, struct error *error);
