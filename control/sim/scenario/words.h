/* Takes a line of a scenario file apart. */
#pragma once

#include "control/sim/scenario/scenario.h"

/* What is left of a line, and the word last taken from it. */
struct words {
	struct scenario *scenario; /* as far as it has been read */
	unsigned line;
	const char *rest;
	char word[64];
};

/* Ends the line at the first '#' that is not in quotes. */
void words_cut_comment(char *line);

bool words_at_end(struct words *words);
bool words_expect_end(struct words *words, struct error *error);

/* Each takes the mark or the keyword only if it comes next. */
bool words_accept_mark(struct words *words, char mark);
bool words_accept(struct words *words, const char *keyword);

/* Takes the text up to white space or one of `stops`, but at least one character. */
const char *words_take(struct words *words, const char *stops);

/* Takes one of `keywords`, which must not be among the bits of `seen` yet, and adds it there. */
bool words_take_keyword(struct words *words, const char *const *keywords, unsigned *which,
			unsigned *seen, struct error *error);

/* Takes text in quotes, or else up to one of `stops`. It may be empty. */
bool words_take_text(struct words *words, const char *stops, char text[NAME_SIZE],
		     struct error *error);

/* Both note in the scenario if they had to round. */
bool words_take_delay(struct words *words, uint32_t *us, struct error *error);
bool words_take_time(struct words *words, uint64_t *ms, struct error *error);

/* A router's id or name. If `host` is not NULL, a host will do too, and gives its router's id. */
bool words_take_node(struct words *words, const char *stops, uint16_t *id, const char **host,
		     struct error *error);

/* "(A,B)". `hosts` is as above. If `parallel` is not NULL, "(A,B,N)" will do too. */
bool words_take_pair(struct words *words, uint16_t ids[2], const char **hosts, uint16_t *parallel,
		     struct error *error);

#define SPACE " \t\f\v"
