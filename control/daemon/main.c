/* gsrd: the router. */
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <systemd/sd-daemon.h>

#include "control/daemon/api/listener.h"
#include "control/daemon/api/resources.h"
#include "control/daemon/api/responders.h"
#include "control/daemon/config/load.h"
#include "control/daemon/observe/capture.h"
#include "control/daemon/observe/observers.h"
#include "control/daemon/router/daemon.h"
#include "control/daemon/router/reload.h"

enum { SHORTEST_SLICE_NS = 100000 };

/* Blocked before any thread starts, so a signal during start-up waits for a clean exit. */
static int catch_signals(void)
{
	sigset_t signals;

	signal(SIGPIPE, SIG_IGN);
	sigemptyset(&signals);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGHUP);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	return signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
}

static void on_signal(evutil_socket_t fd, short what, void *context)
{
	struct daemon *daemon = context;
	struct signalfd_siginfo info;
	struct error logged;

	if (read(fd, &info, sizeof(info)) != sizeof(info))
		return;
	if (info.ssi_signo == SIGHUP) {
		json_decref(reload(daemon, &logged));
		return;
	}
	sd_notify(false, "STOPPING=1");
	log_info("stopping on SIG%s", sigabbrev_np((int)info.ssi_signo));
	event_base_loopbreak(daemon->loop);
}

static struct event_base *create_event_base(void)
{
	struct event_config *options = must_have(event_config_new());

	/* The default clock moves in steps of several ms. */
	event_config_set_flag(options, EVENT_BASE_FLAG_PRECISE_TIMER);
	struct event_base *events = must_have(event_base_new_with_config(options));

	event_config_free(options);
	return events;
}

struct service {
	struct listener *listener;
	struct server *management, *metrics;
};

static void check_sockets(void *context, const struct daemon_event *event)
{
	struct service *service = context;
	const int fresh_fd = listener_reconcile(service->listener);

	if (fresh_fd >= 0)
		server_listen_on(service->management, fresh_fd);
	server_shed_clients(service->metrics);
	server_shed_clients(service->management);
}

/*
 * Where this thread shares a CPU, a lost carrier would wait for another thread's time slice. From
 * Linux 6.12 on, a short slice of our own preempts that, without a larger share. Others ignore it.
 */
static void ask_for_prompt_wakeups(void)
{
	struct {
		uint32_t size, policy;
		uint64_t flags;
		int32_t nice;
		uint32_t priority;
		uint64_t slice_ns, deadline_ns, period_ns;
	} attributes = {0}; /* struct sched_attr, which glibc lacks */

	if (syscall(SYS_sched_getattr, 0, &attributes, sizeof(attributes), 0) < 0 ||
	    attributes.policy != SCHED_OTHER)
		return;
	attributes.slice_ns = SHORTEST_SLICE_NS;
	syscall(SYS_sched_setattr, 0, &attributes, 0);
}

static void serve(struct daemon *daemon, int signal_fd, struct listener *listener, int metrics_fd)
{
	struct service service = {
		listener, server_start(daemon, listener->fd, requests_respond),
		metrics_fd < 0 ? NULL : server_start(daemon, metrics_fd, metrics_respond)};

	observers_start(daemon);
	daemon_event_source(daemon, signal_fd, on_signal, daemon);
	events_subscribe(EVENT_EVERY_SECOND, check_sockets, &service);
	log_info("router %u is running %s", daemon->config->id,
		 protocol_names[daemon->config->protocol]);
	resources_count_descriptors();
	ask_for_prompt_wakeups();
	sd_notify(false, "READY=1");
	event_base_dispatch(daemon->loop);
	events_unsubscribe(check_sockets, &service);
	capture_flush();
	server_stop(service.metrics);
	server_stop(service.management);
	resources_stop();
}

static bool run(struct config *config, int signal_fd, struct error *error)
{
	struct listener listener;
	struct daemon daemon;
	int metrics_fd = -1;

	if (config->metrics_size > 0 &&
	    (metrics_fd = listener_open_tcp(&config->metrics, config->metrics_size, error)) < 0)
		return FAIL_IN(error, "metrics");
	if (!listener_open(&listener, config->socket, error))
		return false;
	struct event_base *events = create_event_base();
	bool started = daemon_start(&daemon, config, events, error);

	if (started) {
		serve(&daemon, signal_fd, &listener, metrics_fd);
		daemon_stop(&daemon);
	}
	event_base_free(events);
	listener_close(&listener);
	return started;
}

int main(int argc, char **argv)
{
	int signal_fd = catch_signals();
	struct config config;
	struct error error;

	resources_start();
	if (!config_load(&config, argv, &error))
		return error_report(&error, EXIT_USAGE);
	log_set_level(config.log_level);
	if (config.check_only)
		puts("The settings are valid.");
	bool ran = config.check_only || run(&config, signal_fd, &error);

	config_free(&config);
	return ran ? EXIT_SUCCESS : error_report(&error, EXIT_FAILURE);
}
