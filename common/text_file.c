#include "common/text_file.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/parse.h"

struct bytes {
	char *data;
	size_t size;
};

static bool read_all(FILE *stream, struct bytes *bytes, struct error *error)
{
	while (!feof(stream)) {
		size_t chunk = bytes->size + BUFSIZ;

		bytes->data = must_resize(bytes->data, bytes->size + chunk, 1);
		bytes->size += fread(bytes->data + bytes->size, 1, chunk, stream);
		if (ferror(stream))
			return FAIL(error, "%s; name a readable file", strerror(errno));
		if (bytes->size > (size_t)MAX_TEXT_FILE_MB << 20)
			return FAIL(error, "larger than the limit of %d MB", MAX_TEXT_FILE_MB);
	}
	return true;
}

/* Our formats begin with ASCII, so zero bytes give a wide encoding away even without a mark. */
static const char *wide_encoding(struct bytes raw)
{
	const unsigned char *b = (const unsigned char *)raw.data;

	if (raw.size >= 4 && !b[2] && !b[3])
		return "UTF-32LE";
	if (raw.size >= 4 && !b[0] && !b[1])
		return "UTF-32BE";
	if (raw.size >= 2 && (!b[1] || (b[0] == 0xff && b[1] == 0xfe)))
		return "UTF-16LE";
	if (raw.size >= 2 && (!b[0] || (b[0] == 0xfe && b[1] == 0xff)))
		return "UTF-16BE";
	return NULL;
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

static char *decode(struct bytes raw)
{
	const char *wide = wide_encoding(raw);
	char *text = to_utf8(raw, wide ? wide : "UTF-8");

	if (!text && !wide)
		text = to_utf8(raw, "WINDOWS-1252");
	if (!text && !wide)
		text = to_utf8(raw, "ISO-8859-1"); /* covers the five bytes that 1252 leaves out */
	return text;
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

bool text_file_open(struct text_file *file, const char *path, struct error *error)
{
	struct bytes raw = {0};
	FILE *stream = fopen(path, "rbe");

	*file = (struct text_file){.path = path};
	if (!stream)
		return FAIL(error, "%s: %s; name a readable file", path, strerror(errno));
	if (read_all(stream, &raw, error) && !(file->text = decode(raw)))
		error_set(error, "not a text file; save it as UTF-8");
	fclose(stream);
	free(raw.data);
	if (!file->text)
		return FAIL_IN(error, "%s", path);
	normalise(file->text);
	file->next = file->text;
	return true;
}

void text_file_close(struct text_file *file)
{
	free(file->text);
	file->text = file->next = NULL;
}

char *text_file_line(struct text_file *file, const char *markers)
{
	if (!file->next || !*file->next)
		return NULL;
	char *line = strsep(&file->next, "\n");

	file->line_number++;
	for (char *mark = strpbrk(line, markers); mark; mark = strpbrk(mark + 1, markers)) {
		if (mark == line || isspace((unsigned char)mark[-1])) {
			*mark = '\0';
			break;
		}
	}
	return trim(line);
}
