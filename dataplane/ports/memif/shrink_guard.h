/*
 * Touching a region that the peer has shrunk raises SIGBUS, and a huge-page file cannot be sealed
 * against that. The handler puts blank memory in the region's place and fails the session.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct memif_session;

extern __thread __attribute__((tls_model("initial-exec"))) struct memif_session *memif_guarded;

/*
 * Runs in the signal handler. Returns whether the address was the session's, and is usable again.
 */
typedef bool memif_fault_handler(struct memif_session *session, uintptr_t address);

void memif_guard_install(memif_fault_handler *on_fault);

/* A thread calls this before it touches a session's regions. */
static inline void memif_guard_watch(struct memif_session *session)
{
	memif_guarded = session;
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
}
