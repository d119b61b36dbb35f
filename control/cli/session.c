#include "control/cli/session.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "common/text/json.h"
#include "common/text/parse.h"
#include "control/cli/client.h"
#include "control/cli/render.h"

const char session_help[] =
	"  show routes|neighbors|ports|counters|workers|lsdb|status|settings\n"
	"  show routes DEST[-LAST]    only the routes to these\n"
	"  clear counters             count from zero again; the metrics go on\n"
	"  top                        live rates\n"
	"  monitor                    neighbour, port and route events as they happen\n"
	"  capture PORT|drops [FILE]  frames as pcap, to FILE or standard output\n"
	"  send DEST TEXT             originate a DATA packet\n"
	"  route add DEST[-LAST]:PORT[,MAC]\n"
	"  route del DEST[-LAST]\n"
	"  port add KIND:DEVICE       open a port, and print its number\n"
	"  port N cost COST|auto\n"
	"  port N disable|enable|remove\n"
	"  set KEY VALUE              change a routing setting\n"
	"  reload                     read the settings again\n"
	"  probe, announce            PING every port, or send an update, now\n"
	"  drain, undrain             move through traffic to other paths, or back\n"
	"  restart                    forget learned routes and start the protocol afresh\n"
	"  prt, print routing table   rows of \"destination, cost, next hop\"\n"
	"  sendmsg DEST TEXT          like send, but prints ERR:NOROUTE if there is no route\n";

volatile sig_atomic_t session_interrupted, session_stream = -1;

static void on_signal(int number)
{
	const int cause = errno;

	session_interrupted = true;
	/* This also ends a read that is only about to begin. */
	if (session_stream >= 0)
		shutdown(session_stream, SHUT_RD);
	errno = cause;
}

static void catch_interrupts(bool catching)
{
	const struct sigaction action = {.sa_handler = catching ? on_signal : SIG_DFL};

	session_interrupted = false;
	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
}

static int misuse(const char *message)
{
	struct error error;

	error_set(&error, "%s", message);
	return error_report(&error, EXIT_USAGE);
}

/* The text to send may be several words, as with echo. NULL if a word is not UTF-8. */
static json_t *request_of(const char *const *words, bool sends)
{
	json_t *request = json_array();

	for (size_t i = 0; words[i]; i++) {
		json_t *word = sends && i > 2
				       ? json_sprintf("%s %s",
						      json_string_value(json_array_get(request, 2)),
						      words[i])
				       : json_string(sends && i == 0 ? "send" : words[i]);

		if (!word) {
			json_decref(request);
			return NULL;
		}
		if (sends && i > 2)
			json_array_remove(request, 2);
		json_array_append_new(request, word);
	}
	return request;
}

static bool is_prt(const char *const *words)
{
	return (same_key(words[0], "prt") && !words[1]) ||
	       (same_key(words[0], "print") && words[1] && same_key(words[1], "routing") &&
		words[2] && same_key(words[2], "table") && !words[3]);
}

static int ask_and_print(const struct session *session, const char *const *words)
{
	const bool is_sendmsg = same_key(words[0], "sendmsg");
	json_t *request = is_prt(words)
				  ? json_pack("[ss]", "show", "routes")
				  : request_of(words, is_sendmsg || same_key(words[0], "send"));
	struct client client;

	if (!request)
		return misuse("an argument is not UTF-8; convert it with iconv");
	json_t *result = client_ask_once(&client, session->socket, request);

	if (!result && is_sendmsg && client.no_route) {
		puts("ERR:NOROUTE");
		return EXIT_FAILURE;
	}
	if (!result)
		return client_report(&client);
	if (session->json)
		json_print(result, stdout);
	else if (is_prt(words))
		render_plain_routes(result);
	else if (same_key(words[0], "show"))
		render(result);
	else if (same_key(words[0], "reload"))
		render_reload(result);
	else if (json_object_get(result, "port"))
		printf("Added as port %lld.\n",
		       json_integer_value(json_object_get(result, "port")));
	else if (json_is_true(json_object_get(result, "through_traffic")))
		puts("Drained, but some traffic has no other path and still passes through.");
	json_decref(result);
	return EXIT_SUCCESS;
}

int session_run(const struct session *session, const char *const *words)
{
	const bool captures = same_key(words[0], "capture");
	const bool is_top = same_key(words[0], "top") && !words[1];

	if (!captures && !is_top && (!same_key(words[0], "monitor") || words[1]))
		return ask_and_print(session, words);
	if (captures && (!words[1] || (words[2] && words[3])))
		return misuse("the form is \"capture PORT|drops [FILE]\"");
	catch_interrupts(true);
	int status = captures ? session_capture(session, words[1], words[2])
		     : is_top ? session_top(session)
			      : session_monitor(session);

	/* timeout(1) signals twice, and the second must not change the exit status. */
	if (!session_interrupted || session->has_more_commands)
		catch_interrupts(false);
	return status;
}
