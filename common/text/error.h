/* A failure, as the one line that the user reads: where, the cause, and the remedy. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "common/util.h"

struct error {
	char text[1024];
};

void error_set(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
void error_prefix(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);

/* Both yield false, for `return FAIL(...)`. FAIL_IN puts "context: " before an inner failure. */
#define FAIL(error, ...) (error_set((error), __VA_ARGS__), false)
#define FAIL_IN(error, ...) (error_prefix((error), __VA_ARGS__), false)

/* A message may quote the user's input, which must not break the line or the terminal. */
void make_printable(char *text);

/* Prints the line on standard error, after the program's name, and returns `status`. */
int error_report(const struct error *error, int status);

/* The exit status of a program that has printed its result: a full disk is a failure. */
int finish_output(void);

/* Whether writing the one would overwrite the other. Either may be NULL. */
bool is_same_file(const char *one, const char *other);

/* For files that we write. Closing reports any failure since opening, and takes NULL. */
bool output_open(FILE **out, const char *path, struct error *error);
bool output_close(FILE *out, const char *path, struct error *error);
