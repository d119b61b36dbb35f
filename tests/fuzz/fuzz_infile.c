#include "control/sim/console/lockstep.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct error error = {""};
	struct lockstep network;
	struct infile infile;

	if (!infile_load(&infile, as_file(data, size), &error)) {
		REQUIRE(*error.text);
		return 0;
	}
	lockstep_init(&network, &infile, 10);
	for (int tick = 0; tick < 3; tick++)
		lockstep_tick(&network);
	lockstep_free(&network);
	infile_free(&infile);
	return 0;
}
