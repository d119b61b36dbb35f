/* gsrctl without a command: a prompt at a terminal, or commands from a pipe. */
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <editline/readline.h>

#include "common/parse.h"
#include "control/cli/session.h"

enum { MAX_WORDS = 8 };

static char *next_line(void)
{
	char *line = NULL;
	size_t room = 0;

	if (isatty(STDIN_FILENO)) {
		line = readline("gsr> ");
		if (line && *line)
			add_history(line);
	} else if (getline(&line, &room, stdin) < 0) {
		free(line);
		return NULL;
	}
	return line;
}

/* A message's text is the rest of its line, just as it was typed. */
static void split(char *line, const char *words[MAX_WORDS + 1])
{
	size_t count = 0;

	for (line = trim(line); line && *line && count < MAX_WORDS;
	     line += line ? strspn(line, " \t") : 0) {
		bool is_text =
			count == 2 && (same_key(words[0], "send") || same_key(words[0], "sendmsg"));

		words[count++] = strsep(&line, is_text ? "" : " \t");
	}
	words[count] = NULL;
}

int session_converse(const struct session *session)
{
	const char *words[MAX_WORDS + 1];
	bool going = true;
	int worst = EXIT_SUCCESS;

	setlocale(LC_CTYPE, "");
	for (char *line; going && (line = next_line()); free(line)) {
		int status = EXIT_SUCCESS;

		split(line, words);
		if (!words[0] || *words[0] == '#')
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
	return isatty(STDIN_FILENO) ? EXIT_SUCCESS : worst;
}
