/* scenario->names maps each name's key to an array: the name, the id, and whether it is a host. */
#include "control/sim/scenario/names.h"

#include <ctype.h>
#include <string.h>

#include "common/text/parse.h"

enum { ENTRY_NAME, ENTRY_ID, ENTRY_IS_HOST };

/* Letter case, spaces and ASCII punctuation do not count. gsr-lab's key_of() does the same. */
static const char *key_of(const char *name, char key[NAME_SIZE])
{
	size_t length = 0;

	for (const unsigned char *c = (const unsigned char *)name; *c && length < NAME_SIZE - 1;
	     c++)
		if (!isascii(*c) || isalnum(*c))
			key[length++] = (char)tolower(*c);
	key[length] = '\0';
	return key;
}

static bool has_letter(const char *key)
{
	return key[strspn(key, "0123456789")];
}

bool names_add(struct scenario *scenario, const char *name, uint16_t id, bool is_host,
	       struct error *error)
{
	char key[NAME_SIZE], printable[NAME_SIZE];
	const json_t *taken = json_object_get(scenario->names, key_of(name, key));

	snprintf(printable, sizeof(printable), "%s", name);
	make_printable(printable);
	if (strcmp(printable, name) != 0)
		return FAIL(error, "the name \"%.60s\" has a tab or a control code; remove it",
			    name);
	if (!has_letter(key))
		return FAIL(error,
			    "the name \"%.60s\" could be taken for an id; put a letter in it",
			    name);
	if (strcmp(key, "all") == 0)
		return FAIL(error, "\"%.60s\" stands for every router; choose another name", name);
	if (taken)
		return FAIL(
			error,
			"the name \"%.60s\" is taken by %srouter %d, as \"%.60s\"; choose one that "
			"differs in a letter or a digit",
			name,
			json_is_true(json_array_get(taken, ENTRY_IS_HOST)) ? "a host at " : "",
			(int)json_integer_value(json_array_get(taken, ENTRY_ID)),
			json_string_value(json_array_get(taken, ENTRY_NAME)));
	json_object_set_new(scenario->names, key, json_pack("[sib]", name, id, is_host));
	return true;
}

bool names_find(const struct scenario *scenario, const char *text, uint16_t *id, const char **host,
		struct error *error)
{
	char key[NAME_SIZE];

	if (!has_letter(key_of(text, key)))
		return parse_u16(text, 0, UINT16_MAX, id, error) || FAIL_IN(error, "bad node id");
	const json_t *entry = json_object_get(scenario->names, key);

	if (!entry)
		return FAIL(error,
			    "no router%s is named \"%.60s\"; use an id, or a name from [nodes]%s",
			    host ? " or host" : "", text, host ? " or [hosts]" : "");
	*id = json_integer_value(json_array_get(entry, ENTRY_ID));
	if (!json_is_true(json_array_get(entry, ENTRY_IS_HOST)))
		return true;
	if (!host)
		return FAIL(error,
			    "\"%.60s\" is a host, which only flow and exec take; name a router",
			    text);
	*host = json_string_value(json_array_get(entry, ENTRY_NAME));
	return true;
}

bool names_check_declared(const struct scenario *scenario, uint16_t id, struct error *error)
{
	return scenario_node(scenario, id) ||
	       FAIL(error, "node %u is not declared; add it to [nodes]", id);
}

const char *names_label(const struct scenario *scenario, uint16_t id, char text[NAME_SIZE])
{
	const struct declared_node *node = scenario_node(scenario, id);

	if (node && node->name)
		return node->name;
	snprintf(text, NAME_SIZE, "%u", id);
	return text;
}
