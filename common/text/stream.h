/* Standard input, read as tolerantly as a file, but a line at a time as it comes. */
#pragma once

#include "common/text/encoding.h"
#include "common/text/error.h"

/* All zeros to begin with. */
struct text_stream {
	struct bytes pending;
	size_t taken;		  /* of those, by earlier lines */
	struct encoding encoding; /* its unit_size is 0 until it is known */
	bool follows_return;	  /* so a line feed now ends no line */
	bool has_ended;
	char *line;
	struct error failure; /* empty unless that is why it has ended */
};

/* For a caller that polls: whether a whole line or the end is buffered, and one read() for more. */
bool text_stream_has_line(struct text_stream *stream);
void text_stream_read(struct text_stream *stream);

/* In UTF-8, and valid until the next call. NULL at the end, on a failure or after a signal. */
char *text_stream_line(struct text_stream *stream);

/* Returns false if the input could not be read to its end. */
bool text_stream_close(struct text_stream *stream, struct error *error);
