/* Which of several equal paths a flow takes. A flow is a source and a destination. */
#pragma once

#include <stdint.h>

#include "common/random.h"

enum { MAX_PATHS = 8 };

/* Each router has its own. With one for all, the flows that met on a link would never part again.
 */
static inline uint64_t flow_salt(uint16_t router)
{
	return random_next(&(uint64_t){router}) | 1;
}

/* `flow` is source << 16 | destination. Returns less than `paths`, or 0 if that is 0. */
static inline unsigned flow_path(uint32_t flow, uint64_t salt, unsigned paths)
{
	/* A product's high bytes are the well mixed ones, so they are moved down between the two.
	 */
	const uint64_t hash = __builtin_bswap64(flow * salt) * salt;

	return (unsigned)((unsigned __int128)hash * paths >> 64);
}
