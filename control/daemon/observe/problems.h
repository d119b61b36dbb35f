/* Ways in which a network can be set up wrongly. Each has a metric, and a warning once a minute. */
#pragma once

#include "dataplane/dataplane.h"

#define PROBLEMS(X)             \
	X(duplicate_id)         \
	X(second_daemon)        \
	X(mtu_mismatch)         \
	X(wrong_protocol)       \
	X(incompatible_profile) \
	X(one_way_link)         \
	X(vlan_tagged)          \
	X(unshared_segment)

#define AS_PROBLEM(name) PROBLEM_##name,
enum problem { PROBLEMS(AS_PROBLEM) PROBLEM_COUNT };
#undef AS_PROBLEM

enum { WHOLE_ROUTER = MAX_PORTS }; /* in place of a port */

extern const char *const problem_names[PROBLEM_COUNT];

void problem_report(enum problem problem, uint16_t port, const char *format, ...) PRINTF_LIKE(3, 4);
uint64_t problem_count(enum problem problem);
