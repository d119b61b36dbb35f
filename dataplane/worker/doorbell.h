/* Wakes a ring's reader. Ringing costs a system call only when the reader is about to sleep. */
#pragma once

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/eventfd.h>

struct doorbell {
	alignas(64) atomic_bool armed;
	int fd;
};

static inline bool doorbell_init(struct doorbell *bell)
{
	bell->fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	return bell->fd >= 0;
}

/* The reader calls this, looks at its rings once more, and only then sleeps on the fd. */
static inline void doorbell_arm(struct doorbell *bell)
{
	/* Release: a writer that is older than the doorbell also sees its descriptor. */
	atomic_store_explicit(&bell->armed, true, memory_order_release);
	/*
	 * Pairs with the fence below: either the reader sees the entry or the writer sees the flag.
	 */
	atomic_thread_fence(memory_order_seq_cst);
}

static inline void doorbell_disarm(struct doorbell *bell)
{
	atomic_store_explicit(&bell->armed, false, memory_order_relaxed);
}

static inline void doorbell_silence(struct doorbell *bell)
{
	eventfd_t rings;

	eventfd_read(bell->fd, &rings);
}

/* A writer calls this after it has added to a ring. */
static inline void doorbell_ring(struct doorbell *bell)
{
	atomic_thread_fence(memory_order_seq_cst);
	if (atomic_load_explicit(&bell->armed, memory_order_relaxed) &&
	    atomic_exchange_explicit(&bell->armed, false, memory_order_acquire))
		eventfd_write(bell->fd, 1);
}
