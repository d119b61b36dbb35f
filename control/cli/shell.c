/* gsrctl without a command: a prompt at a terminal, or commands from a pipe. */
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <editline/readline.h>

#include "common/text/parse.h"
#include "common/text/stream.h"
#include "control/cli/session.h"

enum { MAX_WORDS = 8 };

/* The caller frees it. */
static char *next_line(struct text_stream *input)
{
	if (!isatty(STDIN_FILENO)) {
		const char *line = text_stream_line(input);

		return line ? must_strdup(line) : NULL;
	}
	char *typed = readline("gsr> ");

	if (!typed)
		return NULL;
	if (*typed)
		add_history(typed);
	char *line = encoding_decode((struct encoding){.unit_size = 1},
				     (struct bytes){typed, strlen(typed)});

	free(typed);
	return line;
}

/* A message's text is the rest of its line, just as it was typed. Others may have a comment. */
static void split(char *line, const char *words[MAX_WORDS + 1])
{
	size_t count = 0;

	for (line = trim(line); line && count < MAX_WORDS;) {
		line += strspn(line, " \t");
		bool is_text =
			count == 2 && (same_key(words[0], "send") || same_key(words[0], "sendmsg"));

		if (!*line || (!is_text && *line == '#'))
			break;
		words[count++] = strsep(&line, is_text ? "" : " \t");
	}
	words[count] = NULL;
}

int session_converse(struct session *session)
{
	const char *words[MAX_WORDS + 1];
	struct text_stream input = {0};
	struct error error;
	bool going = true;
	int worst = EXIT_SUCCESS;

	session->has_more_commands = true;
	setlocale(LC_CTYPE, "");
	for (char *line; going && (line = next_line(&input)); free(line)) {
		int status = EXIT_SUCCESS;

		split(line, words);
		if (!words[0])
			continue;
		if (same_key(words[0], "quit") || same_key(words[0], "exit"))
			going = false;
		else if (same_key(words[0], "help"))
			printf("%s  quit\n", session_help);
		else
			status = session_run(session, words);
		worst = LARGER(worst, status);
		fflush(stdout);
	}
	if (!text_stream_close(&input, &error))
		return error_report(&error, EXIT_USAGE);
	return isatty(STDIN_FILENO) ? EXIT_SUCCESS : worst;
}
