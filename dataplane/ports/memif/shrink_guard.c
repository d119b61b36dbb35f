#include "dataplane/ports/memif/shrink_guard.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>

#include "dataplane/ports/memif/session.h"

__thread struct memif_session *memif_guarded;

static struct sigaction earlier;

static bool blank_region_at(struct memif_session *session, uintptr_t address)
{
	for (unsigned i = 0; i < session->region_count; i++) {
		const struct memif_region *region = &session->regions[i];

		if (address - (uintptr_t)region->start < region->mapped_size)
			return mmap(region->start, region->mapped_size, PROT_READ | PROT_WRITE,
				    MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1,
				    0) != MAP_FAILED;
	}
	return false;
}

static void on_bus_error(int number, siginfo_t *info, void *context)
{
	const int saved_errno = errno;
	const bool is_fault = info->si_code > 0;

	if (is_fault && memif_guarded && blank_region_at(memif_guarded, (uintptr_t)info->si_addr)) {
		memif_session_fail(memif_guarded, "a region has shrunk");
	} else {
		sigaction(SIGBUS, &earlier, NULL);
		if (!is_fault) /* a fault comes again by itself */
			raise(SIGBUS);
	}
	errno = saved_errno;
}

void memif_guard_install(void)
{
	static bool installed;

	if (!installed)
		sigaction(SIGBUS,
			  &(struct sigaction){.sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO},
			  &earlier);
	installed = true;
}
