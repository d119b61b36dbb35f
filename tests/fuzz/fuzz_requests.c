/* Management and metrics requests, through the real server into a real router on ring ports. */
#include <signal.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "control/daemon/api/responders.h"
#include "control/daemon/config/load.h"
#include "control/daemon/observe/observers.h"
#include "control/daemon/router/daemon.h"
#include "tests/fuzz/fuzz.h"

static struct daemon router;
static struct config config;

static struct door {
	struct sockaddr_un address;
	socklen_t size;
	struct server *server;
} doors[2];

/*
 * In place of dataplane_inspect_port(), so that no input can open a device or file of the machine.
 */
bool __wrap_dataplane_inspect_port(const struct dataplane *dataplane, const char *description,
				   bool may_be_missing, struct error *error);
bool __wrap_dataplane_inspect_port(const struct dataplane *dataplane, const char *description,
				   bool may_be_missing, struct error *error)
{
	return strcmp(description, "dpdk:net_ring2") == 0 || FAIL(error, "not for the fuzzer");
}

/* An abstract address of the kernel's choosing. */
static void open_door(struct door *door, responder *respond)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);

	*door = (struct door){{.sun_family = AF_UNIX}, sizeof(door->address), NULL};
	REQUIRE(bind(fd, (struct sockaddr *)&door->address, sizeof(sa_family_t)) == 0 &&
		listen(fd, 8) == 0 &&
		getsockname(fd, (struct sockaddr *)&door->address, &door->size) == 0);
	door->server = server_start(&router, fd, respond);
}

static void set_up_once(void)
{
	static char *argv[] = {
		"gsrd",		 "--id=1",	   "--port=dpdk:net_ring0", "--port=dpdk:net_ring1",
		"--hop-limit=2", "--telemetry=no", "--huge-pages=no",	    NULL};
	struct error error;

	if (router.router)
		return;
	signal(SIGPIPE, SIG_IGN);
	log_set_level(LEVEL_ERROR);
	REQUIRE(config_load(&config, argv, &error) &&
		daemon_start(&router, &config, event_base_new(), &error));
	observers_start(&router);
	open_door(&doors[0], requests_respond);
	open_door(&doors[1], metrics_respond);
}

static void run_a_little(void)
{
	for (int round = 0; round < 4; round++)
		event_base_loop(router.loop, EVLOOP_ONCE | EVLOOP_NONBLOCK);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	set_up_once();
	for (size_t i = 0; i < ARRAY_SIZE(doors); i++) {
		int client = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);

		REQUIRE(connect(client, (struct sockaddr *)&doors[i].address, doors[i].size) == 0);
		send(client, data, size, 0);
		run_a_little();
		close(client);
		run_a_little();
	}
	static_routes_remove(&config.routes, 0,
			     UINT16_MAX); /* or they would slow every later input */
	return 0;
}
