/* The commands that go on until they are stopped: monitor and capture. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "common/text/json.h"
#include "common/text/parse.h"
#include "control/cli/client.h"
#include "control/cli/session.h"

static bool subscribe(struct client *client, const struct session *session, json_t *words)
{
	json_t *result = client_connect(client, session->socket)
				 ? client_ask(client, json_incref(words))
				 : NULL;

	json_decref(words);
	json_decref(result);
	if (!result) {
		client_close(client);
		return false;
	}
	client_wait_for_ever(client);
	session_stream = fileno(client->stream);
	return true;
}

static void unsubscribe(struct client *client)
{
	session_stream = -1;
	client_close(client);
}

static void print_event(json_t *event)
{
	const double when = json_number_value(json_object_get(event, "time"));
	const time_t seconds = (time_t)when;
	char clock[16];
	const char *key;
	json_t *value;

	strftime(clock, sizeof(clock), "%T", localtime(&seconds));
	printf("%s.%03d %s", clock, (int)((when - (double)seconds) * 1000 + 0.01),
	       json_string_value(json_object_get(event, "event")));
	json_object_foreach (event, key, value)
		if (json_is_integer(value))
			printf(" %s=%" JSON_INTEGER_FORMAT, key, json_integer_value(value));
}

int session_monitor(const struct session *session)
{
	struct client client;
	uint64_t shown = 0;

	if (!subscribe(&client, session, json_pack("[s]", "monitor")))
		return session_interrupted ? EXIT_SUCCESS : client_report(&client);
	fputs("gsrctl: watching for events\n", stderr);
	for (json_t *event; (!session->count || shown < session->count) && !session_interrupted &&
			    (event = client_read_line(&client));
	     shown++) {
		if (session->json)
			json_dumpf(event, stdout, JSON_REAL_PRECISION(14));
		else
			print_event(event);
		putchar('\n');
		fflush(stdout);
		json_decref(event);
	}
	unsubscribe(&client);
	if (session_interrupted || (session->count && shown == session->count))
		return EXIT_SUCCESS;
	error_set(&client.error,
		  "the stream has ended: gsrd has stopped, or this reader fell too far behind");
	return error_report(&client.error, EXIT_FAILURE);
}

/* A record at a time, so that the file is whole whenever it is stopped. */
static bool copy_record(FILE *in, FILE *out, size_t head_size, size_t length_at, bool counts_head)
{
	uint8_t record[4096];
	uint32_t length = 0;

	if (fread(record, head_size, 1, in) != 1)
		return false;
	if (length_at > 0)
		memcpy(&length, record + length_at, sizeof(length));
	size_t size = counts_head ? length : head_size + length;

	return size <= sizeof(record) && size >= head_size &&
	       fread(record + head_size, 1, size - head_size, in) == size - head_size &&
	       fwrite(record, size, 1, out) == 1 && fflush(out) == 0;
}

static uint64_t copy_frames(FILE *in, FILE *out, bool pcapng)
{
	enum {
		FILE_HEADER = 24,
		RECORD_HEADER = 16,
		KEPT_AT = 8,
		BLOCK_HEADER = 8,
		LENGTH_AT = 4,
		OPENING_BLOCKS = 2
	};
	uint64_t records = 0;

	if (!pcapng && !copy_record(in, out, FILE_HEADER, 0, false))
		return 0;
	while (!session_interrupted && copy_record(in, out, pcapng ? BLOCK_HEADER : RECORD_HEADER,
						   pcapng ? LENGTH_AT : KEPT_AT, pcapng))
		records++;
	return pcapng ? records - SMALLER(records, OPENING_BLOCKS) : records;
}

/* Returns false if gsrd has gone. */
static bool report_totals(const struct session *session, uint64_t frames)
{
	struct client client;
	sigset_t all, before;

	/* Block signals: an interrupted request would be mistaken for gsrd having stopped. */
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &before);
	json_t *status =
		client_ask_once(&client, session->socket, json_pack("[ss]", "show", "status"));

	sigprocmask(SIG_SETMASK, &before, NULL);
	fprintf(stderr, "gsrctl: %" PRIu64 " frames captured, %" JSON_INTEGER_FORMAT " missed\n",
		frames, json_integer_value(json_object_get(status, "capture_missed")));
	json_decref(status);
	return status != NULL;
}

int session_capture(const struct session *session, const char *subject, const char *path)
{
	const bool to_file = path && strcmp(path, "-") != 0;
	struct client client;
	FILE *out = stdout;

	if (!to_file && isatty(STDOUT_FILENO)) {
		error_set(&client.error, "name a file, or pipe the capture into \"tcpdump -r -\"");
		return error_report(&client.error, EXIT_USAGE);
	}
	if (!subscribe(&client, session,
		       json_pack("[soo*]", "capture", json_text(subject),
				 session->count ? json_sprintf("%" PRIu64, session->count) : NULL)))
		return session_interrupted ? EXIT_SUCCESS : client_report(&client);
	bool fine = !to_file || output_open(&out, path, &client.error);

	if (fine) {
		fputs("gsrctl: capturing\n", stderr);
		uint64_t frames = copy_frames(client.stream, out, same_key(subject, "drops"));

		fine = !ferror(out) || (session_interrupted && errno == EINTR) ||
		       FAIL(&client.error, "cannot write the capture: %s", strerror(errno));
		clearerr(out);
		fine = (!to_file || output_close(out, path, &client.error)) && fine;
		fine = fine && (report_totals(session, frames) ||
				FAIL(&client.error, "gsrd has stopped, so the capture has ended"));
	}
	unsubscribe(&client);
	return fine ? EXIT_SUCCESS : error_report(&client.error, EXIT_FAILURE);
}
