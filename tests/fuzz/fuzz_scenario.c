#include "control/sim/network.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct network network;
	struct error error = {""};
	struct scenario scenario;

	if (!scenario_load(&scenario, as_file(data, size), &error)) {
		REQUIRE(*error.text);
		return 0;
	}
	json_t *json = scenario_json(&scenario);

	REQUIRE(json_array_size(json_object_get(json, "events")) == scenario.event_count);
	json_decref(json);
	network_build(&network, &scenario);
	for (size_t i = 0; i < scenario.event_count; i++) {
		const struct event *event = &scenario.events[i];

		if (event_is_on_link(event))
			network_change_link(&network, &scenario.links[event->link], event);
	}
	network_free(&network);
	scenario_free(&scenario);
	return 0;
}
