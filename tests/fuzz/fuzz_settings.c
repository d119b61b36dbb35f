#include "control/daemon/config/config.h"
#include "control/daemon/config/load.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct error error = {""};
	struct config config;

	if (config_load(&config, (char *[]){"gsrd", "--config", as_file(data, size), NULL}, &error))
		config_free(&config);
	else
		REQUIRE(*error.text);
	return 0;
}
