/*
 * Walks a command line of "--key value", "--key=value" and plain words. This is not getopt_long,
 * which needs a table of every key, minds letter case and '_', takes abbreviations, and cannot give
 * a switch its optional value in the next word.
 */
#pragma once

#include <stdbool.h>

#include "common/text/error.h"

struct arguments {
	char **rest;	   /* ends with NULL */
	const char *key;   /* of the current flag, without dashes; NULL for a plain word */
	const char *value; /* the plain word, or what followed '=', or NULL */
	bool past_flags;   /* after "--" */
	char key_text[64];
};

static inline struct arguments arguments_of(char **argv)
{
	return (struct arguments){.rest = argv + 1};
}

/* Moves to the next flag or word. Answers --version itself, and exits. */
bool arguments_next(struct arguments *arguments);

bool arguments_is(const struct arguments *arguments, const char *key);
bool arguments_has_value(const struct arguments *arguments);

/* Makes sure that the current flag has its value, taking the next word if need be. */
bool arguments_take_value(struct arguments *arguments, struct error *error);

/* The same for a yes-or-no flag, which alone means yes. */
void arguments_take_switch(struct arguments *arguments);

/* Prints one flag's line of --help. */
void arguments_describe(const char *key, const char *value, const char *help);
