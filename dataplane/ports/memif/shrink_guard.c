#include "dataplane/ports/memif/shrink_guard.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>

__thread struct memif_session *memif_guarded;

static struct sigaction earlier;
static memif_fault_handler *_Atomic handler;

static void on_bus_error(int number, siginfo_t *info, void *context)
{
	const int saved_errno = errno;
	const bool is_fault = info->si_code > 0;

	if (!is_fault || !memif_guarded || !handler(memif_guarded, (uintptr_t)info->si_addr)) {
		sigaction(SIGBUS, &earlier, NULL);
		if (!is_fault) /* a fault comes again by itself */
			raise(SIGBUS);
	}
	errno = saved_errno;
}

void memif_guard_install(memif_fault_handler *on_fault)
{
	if (!atomic_exchange(&handler, on_fault))
		sigaction(SIGBUS,
			  &(struct sigaction){.sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO},
			  &earlier);
}
