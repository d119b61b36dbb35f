#include "common/text/encoding.h"

#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "common/util.h"

/*
 * Our formats begin with ASCII, so zero bytes reveal UTF-16 or UTF-32 even without a byte-order
 * mark.
 */
struct encoding encoding_of(struct bytes start)
{
	const unsigned char *b = (const unsigned char *)start.data;

	if (start.size >= 4 && !b[2] && !b[3])
		return (struct encoding){"UTF-32LE", 4, false};
	if (start.size >= 4 && !b[0] && !b[1])
		return (struct encoding){"UTF-32BE", 4, true};
	if (start.size >= 2 && (!b[1] || (b[0] == 0xff && b[1] == 0xfe)))
		return (struct encoding){"UTF-16LE", 2, false};
	if (start.size >= 2 && (!b[0] || (b[0] == 0xfe && b[1] == 0xff)))
		return (struct encoding){"UTF-16BE", 2, true};
	return (struct encoding){NULL, 1, false};
}

/* Returns NULL unless all of it is text in that encoding. */
static char *to_utf8(struct bytes raw, const char *encoding)
{
	iconv_t converter = iconv_open("UTF-8", encoding);
	size_t room = raw.size * 3;

	if ((intptr_t)converter == -1)
		return NULL;
	char *text = must_calloc(room + 1, 1), *end = text;
	bool whole = iconv(converter, &raw.data, &raw.size, &end, &room) != (size_t)-1;

	iconv_close(converter);
	if (whole && strlen(text) == (size_t)(end - text))
		return text;
	free(text);
	return NULL;
}

/* Removes what editors add and people cannot see. */
static void normalise(char *text)
{
	static const struct {
		const char *from;
		char to;
	} invisible[] = {
		{"\r\n", '\n'},
		{"\r", '\n'},
		{"\x1a", 0} /* DOS end of file */,
		{"\xc2\xa0", ' '} /* no-break space */,
		{"\xef\xbb\xbf", 0} /* byte-order mark */,
		{"\xe2\x80\x8b", 0} /* zero-width space */,
	};
	char *out = text;

	while (*text) {
		size_t i = 0;

		while (i < ARRAY_SIZE(invisible) &&
		       (*text != *invisible[i].from ||
			strncmp(text, invisible[i].from, strlen(invisible[i].from)) != 0))
			i++;
		if (i == ARRAY_SIZE(invisible)) {
			*out++ = *text++;
			continue;
		}
		text += strlen(invisible[i].from);
		if (invisible[i].to)
			*out++ = invisible[i].to;
	}
	*out = '\0';
}

char *encoding_decode(struct encoding encoding, struct bytes raw)
{
	char *text = to_utf8(raw, encoding.wide_name ? encoding.wide_name : "UTF-8");

	if (!text && !encoding.wide_name)
		text = to_utf8(raw, "WINDOWS-1252");
	if (!text && !encoding.wide_name)
		text = to_utf8(raw, "ISO-8859-1"); /* covers the five bytes that 1252 leaves out */
	if (text)
		normalise(text);
	return text;
}
