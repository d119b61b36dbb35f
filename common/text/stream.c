#include "common/text/stream.h"

#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { LONGEST_LINE = 1 << 20, CHUNK = 1 << 16 };

static uint32_t unit_at(const struct text_stream *stream, size_t offset)
{
	const struct encoding *encoding = &stream->encoding;
	uint32_t unit = 0;

	for (unsigned i = 0; i < encoding->unit_size; i++)
		unit = unit << 8 |
		       (uint8_t)stream->pending
			       .data[offset +
				     (encoding->is_big_endian ? i : encoding->unit_size - 1 - i)];
	return unit;
}

/* At a terminal, a short first line must not wait for more. */
static bool knows_encoding(struct text_stream *stream)
{
	const struct bytes start = stream->pending;

	if (!stream->encoding.unit_size && start.size > 0 &&
	    (start.size >= 4 || stream->has_ended ||
	     (!memchr(start.data, 0, start.size) && strchr("\r\n", start.data[start.size - 1]))))
		stream->encoding = encoding_of(start);
	return stream->encoding.unit_size > 0;
}

/* Returns the offset of the next line's end, or SIZE_MAX if that has yet to come. */
static size_t find_line_end(struct text_stream *stream)
{
	const unsigned size = knows_encoding(stream) ? stream->encoding.unit_size : 0;

	for (size_t at = stream->taken; size && at + size <= stream->pending.size; at += size) {
		const uint32_t unit = unit_at(stream, at);

		if (unit == '\n' && stream->follows_return)
			stream->taken += size;
		else if (unit == '\n' || unit == '\r')
			return at;
		stream->follows_return = false;
	}
	return SIZE_MAX;
}

void text_stream_read(struct text_stream *stream)
{
	struct bytes *pending = &stream->pending;

	pending->size -= stream->taken;
	if (stream->taken > 0)
		memmove(pending->data, pending->data + stream->taken, pending->size);
	stream->taken = 0;
	if (pending->size > LONGEST_LINE) {
		error_set(&stream->failure, "a line is longer than the limit of 1 MB");
		return;
	}
	pending->data = must_resize(pending->data, pending->size + CHUNK, 1);
	const ssize_t size = read(STDIN_FILENO, pending->data + pending->size, CHUNK);

	if (size < 0 && errno != EINTR)
		error_set(&stream->failure, "%s", strerror(errno));
	pending->size = size < 0 ? 0 : pending->size + size;
	stream->has_ended = size <= 0;
}

bool text_stream_has_line(struct text_stream *stream)
{
	return stream->has_ended || *stream->failure.text || find_line_end(stream) != SIZE_MAX;
}

char *text_stream_line(struct text_stream *stream)
{
	while (!text_stream_has_line(stream))
		text_stream_read(stream);
	const size_t found = find_line_end(stream), end = SMALLER(found, stream->pending.size);

	if (*stream->failure.text || (found == SIZE_MAX && end == stream->taken))
		return NULL;
	free(stream->line);
	stream->line = encoding_decode(
		stream->encoding,
		(struct bytes){stream->pending.data + stream->taken, end - stream->taken});
	if (!stream->line)
		error_set(&stream->failure, "not text; send it as UTF-8");
	stream->follows_return = found != SIZE_MAX && unit_at(stream, end) == '\r';
	stream->taken = found == SIZE_MAX ? end : end + stream->encoding.unit_size;
	/* Ignore white space after the last newline. */
	if (found == SIZE_MAX && stream->line && !stream->line[strspn(stream->line, " \t")])
		return NULL;
	return stream->line;
}

bool text_stream_close(struct text_stream *stream, struct error *error)
{
	free(stream->pending.data);
	free(stream->line);
	return !*stream->failure.text || FAIL(error, "standard input: %s", stream->failure.text);
}
