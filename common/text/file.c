#include "common/text/file.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/encoding.h"
#include "common/text/parse.h"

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

bool text_file_open(struct text_file *file, const char *path, struct error *error)
{
	struct bytes raw = {0};
	FILE *stream = fopen(path, "rbe");

	*file = (struct text_file){.path = path};
	if (!stream)
		return FAIL(error, "%s: %s; name a readable file", path, strerror(errno));
	if (read_all(stream, &raw, error) && !(file->text = encoding_decode(encoding_of(raw), raw)))
		error_set(error, "not a text file; save it as UTF-8");
	fclose(stream);
	free(raw.data);
	if (!file->text)
		return FAIL_IN(error, "%s", path);
	file->next = file->text;
	return true;
}

void text_file_close(struct text_file *file)
{
	free(file->text);
	file->text = file->next = NULL;
}

char *strip_comment(char *line, const char *markers)
{
	/* A value in quotes has no comment in it. */
	const char *value = line + strcspn(line, "=#;");
	const char *opening = *value == '=' ? value + 1 + strspn(value + 1, " \t") : "";
	const char *closing =
		*opening && strchr("\"'", *opening) ? strchr(opening + 1, *opening) : NULL;

	for (char *mark = strpbrk(closing ? closing : line, markers); mark;
	     mark = strpbrk(mark + 1, markers)) {
		if (mark == line || isspace((unsigned char)mark[-1])) {
			*mark = '\0';
			break;
		}
	}
	return trim(line);
}

char *text_file_line(struct text_file *file, const char *markers)
{
	if (!file->next || !*file->next)
		return NULL;
	char *line = strsep(&file->next, "\n");

	file->line_number++;
	return strip_comment(line, markers);
}
