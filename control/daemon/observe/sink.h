/* Where a monitor or a capture writes. api/ makes one of a client. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct sink {
	void *context;
	/* Returns false, and writes nothing, if the reader is too far behind. */
	bool (*write)(void *context, const void *bytes, size_t size);
	/* Hangs up once all has been read. */
	void (*close)(void *context);
};
