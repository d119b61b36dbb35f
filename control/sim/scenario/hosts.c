/* The lines of [hosts]. */
#include <arpa/inet.h>
#include <ctype.h>
#include <net/if.h>
#include <string.h>

#include "common/text/parse.h"
#include "control/sim/scenario/names.h"
#include "control/sim/scenario/syntax.h"

/* The longest prefix leaves an address for the router and one for the host. */
enum { MAX_HOST_NAME = 63, LONGEST_PREFIX = 30, FIRST_MULTICAST_BYTE = 224 };

static bool check_name(const struct attachment *attachment, struct error *error)
{
	const size_t most = attachment->is_outside ? IFNAMSIZ - 1 : MAX_HOST_NAME;
	const char *name = attachment->name;
	bool is_plain = isalnum((unsigned char)*name) && strlen(name) <= most;

	for (const char *c = name; *c; c++)
		is_plain &= isalnum((unsigned char)*c) || strchr("-_.", *c);
	return is_plain ||
	       FAIL(error,
		    "\"%.60s\" cannot name %s; use up to %zu letters, digits, '-', '_' and '.', "
		    "with a letter or a digit first",
		    name, attachment->is_outside ? "an interface" : "a host", most);
}

static bool read_subnet(struct words *words, struct host_route *route, struct error *error)
{
	char text[INET_ADDRSTRLEN];
	struct in_addr address;
	uint16_t length;

	if (inet_pton(AF_INET, words_take(words, "/"), &address) != 1 ||
	    !words_accept_mark(words, '/'))
		return FAIL(error, "\"%.60s\" is not an IPv4 subnet; write it as in 10.0.4.0/24",
			    words->word);
	if (!parse_u16(words_take(words, ""), 1, LONGEST_PREFIX, &length, error))
		return FAIL_IN(error, "the subnet's length");
	route->length = length;
	route->prefix = ntohl(address.s_addr) & host_route_mask(route);
	inet_ntop(AF_INET, &(struct in_addr){htonl(route->prefix)}, text, sizeof(text));
	if (route->prefix != ntohl(address.s_addr))
		return FAIL(error, "the subnet has host bits set; write %s/%u", text, length);
	const unsigned first_byte = route->prefix >> 24;

	return (first_byte && first_byte != IN_LOOPBACKNET && first_byte < FIRST_MULTICAST_BYTE) ||
	       FAIL(error, "%s is reserved, multicast or loopback; choose one such as 10.0.4.0/24",
		    text);
}

static bool read_attributes(struct words *words, struct attachment *attachment, struct error *error)
{
	enum { ROUTER, SUBNET };
	static const char *const keywords[] = {"router", "subnet", NULL};
	unsigned which, seen = 0;
	uint16_t id = 0;

	while (!words_at_end(words))
		if (!words_take_keyword(words, keywords, &which, &seen, error) ||
		    !(which == ROUTER ? words_take_node(words, SPACE, &id, NULL, error)
				      : read_subnet(words, &attachment->route, error)))
			return false;
	attachment->route.router = id;
	attachment->has_subnet = seen & 1U << SUBNET;
	if (!(seen & 1U << ROUTER))
		return FAIL(error, "%s has no router; add one, as in router 4", attachment->name);
	if (!attachment->is_outside && !attachment->has_subnet)
		return FAIL(error, "%s has no subnet; add one, as in subnet 10.0.4.0/24",
			    attachment->name);
	return names_check_declared(words->scenario, id, error);
}

static bool check_against(const struct attachment *new, const struct attachment *old,
			  struct error *error)
{
	if (new->is_outside && old->is_outside &&strcmp(new->name, old->name) == 0)
		return FAIL(error, "%s is joined to router %u already; keep one", old->name,
			    old->route.router);
	if (!new->has_subnet || !old->has_subnet)
		return true;
	return (new->route.prefix ^ old->route.prefix) & host_route_mask(&new->route) &
		       host_route_mask(&old->route) ||
	       FAIL(error, "the subnet overlaps that of %s; choose another", old->name);
}

bool syntax_add_attachment(struct words *words, struct error *error)
{
	static const char *const kinds[] = {"host", "outside", NULL};
	struct scenario *scenario = words->scenario;
	char name[NAME_SIZE];
	unsigned kind;

	if (!within_limit(scenario->attachment_count, MAX_ATTACHMENTS,
			  "hosts and outside interfaces", error) ||
	    !parse_choice(words_take(words, ""), kinds, &kind, error) ||
	    !words_take_text(words, SPACE, name, error))
		return false;
	struct attachment *new = ARRAY_APPEND(scenario->attachments, scenario->attachment_count);

	*new = (struct attachment){.name = must_strdup(name), .is_outside = kind == 1};
	if (!check_name(new, error) || !read_attributes(words, new, error))
		return false;
	for (const struct attachment *old = scenario->attachments; old < new; old++)
		if (!check_against(new, old, error))
			return false;
	return new->is_outside || names_add(scenario, name, new->route.router, true, error);
}
