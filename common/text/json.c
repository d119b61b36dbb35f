#include "common/text/json.h"

#include <ctype.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/error.h"

enum { MAX_COLUMNS = 32 };

json_t *json_text(const char *text)
{
	json_t *string = json_string(text);

	if (string)
		return string;
	char *ascii = must_strdup(text);

	for (char *c = ascii; *c; c++)
		if (!isascii((unsigned char)*c))
			*c = '?';
	string = json_string(ascii);
	free(ascii);
	return string;
}

json_t *json_counters(const struct counter_label *labels, const uint64_t *values, size_t count)
{
	json_t *object = json_object();

	for (size_t i = 0; i < count; i++)
		json_object_set_new(object, labels[i].name, json_integer((json_int_t)values[i]));
	return object;
}

void json_print(const json_t *value, FILE *out)
{
	json_dumpf(value, out, JSON_INDENT(2) | JSON_ENCODE_ANY | JSON_REAL_PRECISION(14));
	fputc('\n', out);
}

static void print_scalar(const json_t *value, FILE *out)
{
	if (json_is_integer(value))
		fprintf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
	else if (json_is_real(value))
		fprintf(out, "%.14g", json_real_value(value));
	else if (json_is_boolean(value))
		fputs(json_is_true(value) ? "yes" : "no", out);
	else
		fputs(json_is_string(value) ? json_string_value(value) : "-", out);
}

/* An array's items are set apart by spaces, and an object's values by colons. */
static void print_cell(json_t *value, FILE *out)
{
	const char *separator = "", *key;
	json_t *item;
	size_t index;

	json_array_foreach (value, index, item) {
		fputs(index ? " " : "", out);
		print_cell(item, out);
	}
	json_object_foreach (value, key, item) {
		fputs(separator, out);
		print_cell(item, out);
		separator = ":";
	}
	if (json_array_size(value) == 0 && json_object_size(value) == 0)
		print_scalar(value, out);
}

static char *cell_text(json_t *value)
{
	char *text = NULL;
	size_t size;
	FILE *out = must_have(open_memstream(&text, &size));

	print_cell(value, out);
	fclose(out);
	make_printable(must_have(text));
	return text;
}

static char *heading_text(const char *key)
{
	char *text = must_strdup(key);

	for (char *c = text; *c; c++)
		*c = (char)(*c == '_' ? ' ' : toupper((unsigned char)*c));
	return text;
}

struct column {
	const char *key;
	int width;
	bool numeric, has_value;
};

/* Row 0 is the headings. */
static char *text_at(const json_t *rows, size_t row, const struct column *column)
{
	return row == 0 ? heading_text(column->key)
			: cell_text(json_object_get(json_array_get(rows, row - 1), column->key));
}

/* The bytes of UTF-8 text that take no column of their own. */
static int continuation_bytes(const char *text)
{
	int count = 0;

	for (; *text; text++)
		count += (*text & 0xc0) == 0x80;
	return count;
}

static void measure(const json_t *rows, struct column *column)
{
	for (size_t row = 0; row <= json_array_size(rows); row++) {
		char *text = text_at(rows, row, column);
		const json_t *value = json_object_get(json_array_get(rows, row), column->key);

		column->width = LARGER(column->width, (int)strlen(text) - continuation_bytes(text));
		column->numeric |= json_is_number(value);
		column->has_value |= value && !json_is_null(value);
		free(text);
	}
}

void json_print_table(const json_t *rows, FILE *out)
{
	struct column columns[MAX_COLUMNS];
	size_t count = 0;
	const char *key;
	json_t *value;

	if (json_array_size(rows) == 0)
		fputs("none\n", out);
	json_object_foreach (json_array_get(rows, 0), key, value) {
		if (count == MAX_COLUMNS)
			break;
		columns[count] = (struct column){.key = key};
		measure(rows, &columns[count++]);
	}
	/* Only from the end, so that the other columns keep their places. */
	while (count > 1 && !columns[count - 1].has_value)
		count--;
	for (size_t row = 0; row <= json_array_size(rows); row++) {
		for (size_t i = 0; i < count; i++) {
			char *text = text_at(rows, row, &columns[i]);
			bool last = i + 1 == count;
			int size = columns[i].width + continuation_bytes(text);
			int width = columns[i].numeric ? size : last ? 0 : -size;

			fprintf(out, "%*s%s", width, text, last ? "\n" : "  ");
			free(text);
		}
	}
}
