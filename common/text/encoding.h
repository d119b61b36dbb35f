/*
 * Text as people's editors save it: UTF-8, UTF-16 and UTF-32 with or without a byte-order mark, and
 * any line ending. Other 8-bit text is read as Windows-1252.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct bytes {
	char *data;
	size_t size;
};

struct encoding {
	const char *wide_name; /* NULL for 8-bit text */
	unsigned unit_size;
	bool is_big_endian;
};

/* From the first four bytes of an input, or all of a shorter one. */
struct encoding encoding_of(struct bytes start);

/* Returns UTF-8 with plain line ends and without invisible marks, or NULL if it is not text. */
char *encoding_decode(struct encoding encoding, struct bytes raw);
