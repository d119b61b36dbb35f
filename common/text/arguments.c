#include "common/text/arguments.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/parse.h"

bool arguments_next(struct arguments *arguments)
{
	if (!arguments->past_flags && *arguments->rest && strcmp(*arguments->rest, "--") == 0) {
		arguments->past_flags = true;
		arguments->rest++;
	}
	char *word = *arguments->rest;

	if (!word)
		return false;
	arguments->rest++;
	arguments->key = NULL;
	arguments->value = word;
	if (arguments->past_flags)
		return true;
	if (strcmp(word, "-h") == 0) {
		arguments->key = "help";
	} else if (strncmp(word, "--", 2) == 0) {
		/* The key is copied so that the command line, as ps shows it, stays whole. */
		size_t length = strcspn(word, "=");

		snprintf(arguments->key_text, sizeof(arguments->key_text), "%.*s", (int)length - 2,
			 word + 2);
		arguments->key = arguments->key_text;
		arguments->value = word[length] ? word + length + 1 : NULL;
	}
	if (arguments_is(arguments, "version")) {
		printf("%s %s\n", program_invocation_short_name, GSR_VERSION);
		exit(EXIT_SUCCESS);
	}
	return true;
}

bool arguments_is(const struct arguments *arguments, const char *key)
{
	return arguments->key && same_key(arguments->key, key);
}

bool arguments_has_value(const struct arguments *arguments)
{
	return arguments->value || (*arguments->rest && strncmp(*arguments->rest, "--", 2) != 0);
}

bool arguments_take_value(struct arguments *arguments, struct error *error)
{
	if (!arguments_has_value(arguments))
		return FAIL(error, "--%s needs a value; see --help", arguments->key);
	if (!arguments->value)
		arguments->value = *arguments->rest++;
	return true;
}

void arguments_take_switch(struct arguments *arguments)
{
	struct error ignored;
	bool value;

	if (arguments->value)
		return;
	if (*arguments->rest && parse_switch(*arguments->rest, &value, &ignored))
		arguments->value = *arguments->rest++;
	else
		arguments->value = "yes";
}

void arguments_describe(const char *key, const char *value, const char *help)
{
	char flag[80];

	snprintf(flag, sizeof(flag), "--%s %s", key, value);
	for (char *c = flag; (c = strchr(c, '_'));)
		*c = '-';
	printf("  %-32s %s\n", flag, help);
}
