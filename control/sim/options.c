#include "control/sim/options.h"

#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/parse.h"

static const struct flag {
	const char *name, *value;
	size_t offset;
	unsigned modes;
	const char *help;
} flags[] = {
#define AS_ROW(name, value, modes, help) \
	{#name, value, offsetof(struct options, name), modes, help},
	SIM_FLAGS(AS_ROW)};

static const struct form {
	const char *word; /* NULL if it begins with a file */
	enum mode mode;
	size_t least, most; /* operands */
	const char *usage;
} forms[] = {
	{NULL, MODE_RUN, 2, 2, "SCENARIO DV|LS"},
	{"check", MODE_CHECK, 1, 1, "check SCENARIO"},
	{"generate", MODE_GENERATE, 2, 2, "generate line|ring|grid|fat-tree|random SIZE"},
	{"console", MODE_CONSOLE, 0, 1, "console [FILE]"},
};

static void print_help(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(forms); i++)
		printf("%s gsr-sim %s\n", i ? "      " : "Usage:", forms[i].usage);
	puts("Runs a network of GSR9999 routers in virtual time; prints a scenario as JSON; "
	     "writes\n"
	     "one; or opens the link-state console (C, Q, P id, S id, T id) on FILE or "
	     "infile.dat.\n");
	for (size_t i = 0; i < ARRAY_SIZE(flags); i++)
		arguments_describe(flags[i].name, flags[i].value, flags[i].help);
	puts("\nRouting:");
	arguments_describe("set", "ROUTER:KEY=VALUE", "one of these for a single router (repeats)");
	routing_describe_flags();
}

static bool read_routing_flag(struct options *options, struct arguments *arguments,
			      struct error *error)
{
	struct routing_choices checked = {0};
	char *text;

	if (!routing_take_value(arguments, error))
		return false;
	if (!routing_choose(&checked, arguments->key, arguments->value, error))
		return FAIL_IN(error, "--%s", arguments->key);
	*ARRAY_APPEND(options->settings, options->setting_count) = must_have(
		asprintf(&text, "%s=%s", arguments->key, arguments->value) < 0 ? NULL : text);
	return true;
}

static bool read_flag(struct options *options, struct arguments *arguments, struct error *error)
{
	if (arguments_is(arguments, "help")) {
		print_help();
		exit(EXIT_SUCCESS);
	}
	if (routing_has_key(arguments->key))
		return read_routing_flag(options, arguments, error);
	if (arguments_is(arguments, "set")) {
		if (!arguments_take_value(arguments, error))
			return false;
		*ARRAY_APPEND(options->settings, options->setting_count) =
			must_strdup(arguments->value);
		return true;
	}
	for (const struct flag *flag = flags; flag < flags + ARRAY_SIZE(flags); flag++) {
		if (!arguments_is(arguments, flag->name))
			continue;
		if (!*flag->value && arguments->value)
			return FAIL(error, "--%s takes no value; see --help", arguments->key);
		if (*flag->value && !arguments_take_value(arguments, error))
			return false;
		*(const char **)((char *)options + flag->offset) =
			*flag->value ? arguments->value : "";
		return true;
	}
	return FAIL(error, "--%s: no such option; see --help", arguments->key);
}

static bool read_words(struct options *options, const char **words, size_t count,
		       struct error *error)
{
	const struct form *form = &forms[0];

	for (size_t i = 1; count > 0 && i < ARRAY_SIZE(forms); i++)
		if (strcmp(words[0], forms[i].word) == 0)
			form = &forms[i];
	words += form->word != NULL;
	count -= form->word != NULL;
	if (count < form->least || count > form->most)
		return FAIL(error, "the form is \"gsr-sim %s\"; see --help", form->usage);
	options->mode = form->mode;
	memcpy(options->operands, words, count * sizeof(*words));
	for (const struct flag *flag = flags; flag < flags + ARRAY_SIZE(flags); flag++)
		if (*(const char **)((char *)options + flag->offset) && !(flag->modes & form->mode))
			return FAIL(error, "--%s does not go with \"gsr-sim %s\"; see --help",
				    flag->name, form->usage);
	return true;
}

bool options_read(struct options *options, char **argv, struct error *error)
{
	struct arguments arguments = arguments_of(argv);
	const char *words[4];
	size_t count = 0;

	*options = (struct options){0};
	while (arguments_next(&arguments)) {
		if (arguments.key && !read_flag(options, &arguments, error))
			return false;
		if (!arguments.key && count < ARRAY_SIZE(words))
			words[count++] = arguments.value;
	}
	return read_words(options, words, count, error) &&
	       (options->setting_count == 0 || options->mode == MODE_RUN ||
		FAIL(error, "routing settings go only with \"gsr-sim %s\"; see --help",
		     forms[0].usage));
}

void options_free(struct options *options)
{
	for (size_t i = 0; i < options->setting_count; i++)
		free(options->settings[i]);
	free(options->settings);
}

bool option_integer(const char *flag, const char *text, uint64_t min, uint64_t max, uint64_t *value,
		    struct error *error)
{
	return !text || parse_integer(text, min, max, value, error) || FAIL_IN(error, "%s", flag);
}

bool option_duration(const char *flag, const char *text, uint64_t max_ms, uint64_t *ms,
		     struct error *error)
{
	return !text || parse_duration(text, 0, max_ms, ms, error) || FAIL_IN(error, "%s", flag);
}
