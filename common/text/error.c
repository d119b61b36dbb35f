#include "common/text/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

void error_set(struct error *error, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(error->text, sizeof(error->text), format, arguments);
	va_end(arguments);
}

void error_prefix(struct error *error, const char *format, ...)
{
	struct error cause = *error;
	char context[sizeof(error->text) / 2];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(context, sizeof(context), format, arguments);
	va_end(arguments);
	error_set(error, "%s: %s", context, cause.text);
}

void make_printable(char *text)
{
	for (unsigned char *c = (unsigned char *)text; *c; c++) {
		/* The C1 control codes, in UTF-8. */
		if (c[0] == 0xc2 && c[1] >= 0x80 && c[1] < 0xa0)
			c[0] = c[1] = '?';
		if (*c < ' ' || *c == 0x7f)
			*c = '?';
	}
}

int error_report(const struct error *error, int status)
{
	struct error line = *error;

	make_printable(line.text);
	fprintf(stderr, "%s: %s\n", program_invocation_short_name, line.text);
	return status;
}

int finish_output(void)
{
	struct error error;

	if (fflush(stdout) == 0 && !ferror(stdout))
		return EXIT_SUCCESS;
	error_set(&error, "cannot write the output: %s", strerror(errno));
	return error_report(&error, EXIT_FAILURE);
}

bool is_same_file(const char *one, const char *other)
{
	struct stat a, b;

	if (!one || !other)
		return false;
	if (stat(one, &a) < 0 || stat(other, &b) < 0)
		return strcmp(one, other) == 0;
	return S_ISREG(a.st_mode) && a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

bool output_open(FILE **out, const char *path, struct error *error)
{
	*out = fopen(path, "wbe");
	return *out ||
	       FAIL(error, "cannot write %s: %s; choose another path", path, strerror(errno));
}

bool output_close(FILE *out, const char *path, struct error *error)
{
	if (!out)
		return true;
	bool failed = ferror(out);

	return (fclose(out) == 0 && !failed) ||
	       FAIL(error, "cannot write %s: %s; check the free space", path, strerror(errno));
}
