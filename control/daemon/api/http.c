/* As little HTTP as a scraper needs. libevent's own server cannot limit its connections. */
#include <string.h>

#include "control/daemon/api/responders.h"
#include "control/daemon/observe/metrics.h"

enum { MAX_HEAD_SIZE = 8192 };

static const char *status_for(const char *head, bool complete)
{
	if (!complete)
		return "431 Request Header Fields Too Large";
	if (strncmp(head, "GET ", 4) != 0)
		return "405 Method Not Allowed";
	return strncmp(head + 4, "/metrics", 8) == 0 && head[12] && strchr(" ?", head[12])
		       ? NULL
		       : "404 Not Found";
}

enum progress metrics_respond(struct daemon *daemon, struct client *client, struct evbuffer *input,
			      struct evbuffer *output)
{
	char head[MAX_HEAD_SIZE + 1] = "";
	ssize_t size = evbuffer_copyout(input, head, MAX_HEAD_SIZE);
	bool complete =
		size > 0 && (memmem(head, size, "\n\r\n", 3) || memmem(head, size, "\n\n", 2));

	if (!complete && size < MAX_HEAD_SIZE)
		return NEEDS_MORE;
	const char *refusal = status_for(head, complete);
	struct evbuffer *body = evbuffer_new();

	if (!body)
		return ANSWERED_LAST;
	if (refusal)
		evbuffer_add_printf(body, "%s. Use GET /metrics\n", refusal);
	else
		metrics_write(daemon, body);
	evbuffer_add_printf(output,
			    "HTTP/1.1 %s\r\nContent-Type: text/plain; version=0.0.4\r\n"
			    "Content-Length: %zu\r\nConnection: close\r\n\r\n",
			    refusal ? refusal : "200 OK", evbuffer_get_length(body));
	evbuffer_add_buffer(output, body);
	evbuffer_free(body);
	return ANSWERED_LAST;
}
