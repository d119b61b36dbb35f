/* A thread for work that may block, so that the control thread and the workers never do it. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "common/text/error.h"

struct service_thread {
	pthread_t id;
	bool is_started;
	int wake_fd;  /* an eventfd */
	int epoll_fd; /* it has that, and any descriptor that should wake the thread too */
	atomic_bool is_stopping;
};

bool service_thread_start(struct service_thread *thread, const char *name, void *(*run)(void *),
			  void *argument, struct error *error);

/* On the thread itself. It returns early when it is woken, and false if the thread must stop. */
bool service_thread_sleep(struct service_thread *thread, unsigned ms);

/* The same, but it ignores wake-ups, because a failed attempt can itself cause link events. */
bool service_thread_back_off(struct service_thread *thread, unsigned ms);

/* Neither waits, and both accept a thread that was never started. */
void service_thread_wake(struct service_thread *thread);
void service_thread_ask_to_stop(struct service_thread *thread);

/* Asks it to stop, and waits until it has. */
void service_thread_join(struct service_thread *thread);
