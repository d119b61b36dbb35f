#include "control/daemon/api/resources.h"

#include <dirent.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/resource.h>

#include <event2/event.h>
#include <jansson.h>

#include "common/util.h"

enum {
	RESERVE_SIZE = 8 << 20, /* never touched, so it takes no pages */
	/* Each server's share of the spare descriptors. Half remain for ports that must reopen. */
	SHARES = 4,
};

static void *_Atomic reserve; /* The ports' threads can run short of memory too. */
static unsigned long failures;
static unsigned own_descriptors;

static bool give_up_reserve(void)
{
	void *held = atomic_exchange(&reserve, NULL);
	const bool had_it = held != NULL;

	free(held);
	return had_it;
}

bool resources_restore_reserve(void)
{
	if (!reserve)
		reserve = malloc(RESERVE_SIZE);
	return reserve != NULL;
}

static void *note(void *allocation)
{
	failures += !allocation;
	return allocation;
}

static void *allocate(size_t size)
{
	return note(malloc(size));
}

static void *reallocate(void *old, size_t size)
{
	return note(realloc(old, LARGER(size, 1)));
}

void resources_start(void)
{
	struct rlimit files;

	if (getrlimit(RLIMIT_NOFILE, &files) == 0)
		setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
	event_set_mem_functions(allocate, reallocate, free);
	json_set_alloc_funcs(allocate, free);
}

void resources_count_descriptors(void)
{
	DIR *directory = opendir("/proc/self/fd");

	for (own_descriptors = 0; directory && readdir(directory);)
		own_descriptors++;
	if (directory)
		closedir(directory);
	resources_restore_reserve();
	on_memory_shortage(give_up_reserve);
}

void resources_stop(void)
{
	give_up_reserve();
}

/* The limit is read each time, since prlimit(1) can change it. */
unsigned resources_client_limit(void)
{
	struct rlimit files = {0};

	getrlimit(RLIMIT_NOFILE, &files);
	const rlim_t share = (LARGER(files.rlim_cur, own_descriptors) - own_descriptors) / SHARES;

	return SMALLER(LARGER(share, 1), UINT_MAX);
}

unsigned long resources_failures(void)
{
	return failures;
}
