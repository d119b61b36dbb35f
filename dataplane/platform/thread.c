#include "dataplane/platform/thread.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/clock.h"

enum { STACK_SIZE = 1 << 20 };

static void close_descriptors(const struct service_thread *thread)
{
	if (thread->wake_fd >= 0)
		close(thread->wake_fd);
	if (thread->epoll_fd >= 0)
		close(thread->epoll_fd);
}

/* Returns 0 or an error number. The program's own thread keeps the signals that end it. */
static int launch(struct service_thread *thread, void *(*run)(void *), void *argument)
{
	pthread_attr_t attributes;
	sigset_t ending, before;

	sigemptyset(&ending);
	sigaddset(&ending, SIGINT);
	sigaddset(&ending, SIGTERM);
	pthread_sigmask(SIG_BLOCK, &ending, &before);
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_SIZE);
	const int result = pthread_create(&thread->id, &attributes, run, argument);

	pthread_attr_destroy(&attributes);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return result;
}

bool service_thread_start(struct service_thread *thread, const char *name, void *(*run)(void *),
			  void *argument, struct error *error)
{
	*thread = (struct service_thread){.is_started = true,
					  .wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
					  .epoll_fd = epoll_create1(EPOLL_CLOEXEC)};
	/* Edge-triggered, so that nobody has to read the eventfd. */
	const bool can_sleep = thread->wake_fd >= 0 && thread->epoll_fd >= 0 &&
			       epoll_ctl(thread->epoll_fd, EPOLL_CTL_ADD, thread->wake_fd,
					 &(struct epoll_event){.events = EPOLLIN | EPOLLET}) == 0;
	const int result = can_sleep ? launch(thread, run, argument) : errno;

	if (result == 0) {
		pthread_setname_np(thread->id, name);
		return true;
	}
	close_descriptors(thread);
	thread->is_started = false;
	return FAIL(error,
		    "cannot start a thread: %s; check the limits on memory, threads and open files",
		    strerror(result));
}

bool service_thread_sleep(struct service_thread *thread, unsigned ms)
{
	struct epoll_event events[8];

	if (!thread->is_stopping)
		epoll_wait(thread->epoll_fd, events, ARRAY_SIZE(events), (int)ms);
	return !thread->is_stopping;
}

bool service_thread_back_off(struct service_thread *thread, unsigned ms)
{
	const uint64_t until = clock_ms(CLOCK_MONOTONIC) + ms;

	for (uint64_t now; (now = clock_ms(CLOCK_MONOTONIC)) < until;)
		if (!service_thread_sleep(thread, until - now))
			break;
	return !thread->is_stopping;
}

void service_thread_wake(struct service_thread *thread)
{
	if (thread->is_started)
		eventfd_write(thread->wake_fd, 1);
}

void service_thread_ask_to_stop(struct service_thread *thread)
{
	thread->is_stopping = true;
	service_thread_wake(thread);
}

void service_thread_join(struct service_thread *thread)
{
	if (!thread->is_started)
		return;
	service_thread_ask_to_stop(thread);
	pthread_join(thread->id, NULL);
	close_descriptors(thread);
	thread->is_started = false;
}
