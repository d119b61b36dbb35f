#include "dataplane/ports/memif/session.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <rte_common.h>

#include "dataplane/ports/memif/shrink_guard.h"

/* With a stride of a power of two, the buffers' first lines would share a few cache sets. */
enum { BUFFER_GAP = 64 };

static bool blank_region_at(struct memif_session *session, uintptr_t address)
{
	for (unsigned i = 0; i < session->region_count; i++) {
		const struct memif_region *region = &session->regions[i];

		if (address - (uintptr_t)region->start < region->mapped_size) {
			memif_session_fail(session, "a region has shrunk");
			return mmap(region->start, region->mapped_size, PROT_READ | PROT_WRITE,
				    MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1,
				    0) != MAP_FAILED;
		}
	}
	return false;
}

struct memif_session *memif_session_create(int channel, bool is_client)
{
	struct memif_session *session =
		must_have(aligned_alloc(alignof(struct memif_session), sizeof(*session)));

	*session =
		(struct memif_session){.is_client = is_client, .channel = channel, .region_fd = -1};
	memif_guard_install(blank_region_at);
	return session;
}

void memif_session_free(struct memif_session *session)
{
	if (!session)
		return;
	memif_guard_watch(NULL);
	for (int direction = 0; direction < 2; direction++)
		for (unsigned i = 0; i < session->ring_counts[direction]; i++)
			close(session->rings[direction][i].eventfd);
	for (unsigned i = 0; i < session->region_count; i++)
		munmap(session->regions[i].start, session->regions[i].mapped_size);
	if (session->region_fd >= 0)
		close(session->region_fd);
	close(session->channel);
	free(session);
}

bool memif_session_add_region(struct memif_session *session, struct memif_add_region region, int fd,
			      struct error *error)
{
	struct stat file;

	if (region.index != session->region_count || region.index == MEMIF_MAX_REGIONS)
		return FAIL(error, "region %u is out of order, or beyond the limit of %d",
			    region.index, MEMIF_MAX_REGIONS);
	if (fstat(fd, &file) < 0 || !S_ISREG(file.st_mode))
		return FAIL(error, "region %u came with a descriptor that is no file",
			    region.index);
	if (region.size == 0 || region.size > (uint64_t)file.st_size)
		return FAIL(error, "region %u is empty, or larger than its file (%zu bytes of %zu)",
			    region.index, (size_t)region.size, (size_t)file.st_size);
	/* No offset reaches further. A huge-page file maps in whole blocks. */
	const size_t size = SMALLER(region.size, (size_t)UINT32_MAX + 1);
	const size_t mapped_size = RTE_ALIGN_MUL_CEIL(size, (size_t)file.st_blksize);
	void *start = mmap(NULL, mapped_size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	if (start == MAP_FAILED)
		return FAIL(error, "region %u cannot be mapped: %s", region.index, strerror(errno));
	session->regions[session->region_count++] = (struct memif_region){start, size, mapped_size};
	return true;
}

static size_t ring_bytes(unsigned bits)
{
	return sizeof(struct memif_shared_ring) + (sizeof(struct memif_descriptor) << bits);
}

static struct memif_ring *append_ring(struct memif_session *session, enum memif_direction direction,
				      void *place, unsigned bits, int eventfd)
{
	struct memif_ring *ring = &session->rings[direction][session->ring_counts[direction]++];
	struct memif_shared_ring *shared = place;
	const uint16_t size = 1U << bits, lead = session->is_client ? size : 0;

	*ring = (struct memif_ring){
		.shared = shared,
		.own_index = session->is_client ? &shared->head : &shared->tail,
		.peer_index = session->is_client ? &shared->tail : &shared->head,
		.own_lead = direction == MEMIF_TO_CLIENT ? lead : 0,
		.peer_lead = direction == MEMIF_TO_SERVER ? lead : 0,
		.size = size,
		.eventfd = eventfd,
	};
	return ring;
}

/*
 * Accept only an anonymous inode, as an eventfd is. A write to a pipe, a socket or a file could
 * block a worker, or raise SIGPIPE.
 */
static bool is_anonymous(int fd)
{
	struct stat given, own;
	const int sample = eventfd(0, EFD_CLOEXEC);
	const bool same =
		fstat(fd, &given) == 0 && fstat(sample, &own) == 0 && given.st_dev == own.st_dev;

	close(sample);
	return same;
}

bool memif_session_add_ring(struct memif_session *session, struct memif_add_ring ring, int eventfd,
			    struct error *error)
{
	const enum memif_direction direction = ring.flags & 1;

	if (ring.index != session->ring_counts[direction] || ring.index == MEMIF_MAX_RINGS)
		return FAIL(error, "ring %u is out of order, or beyond the limit of %d", ring.index,
			    MEMIF_MAX_RINGS);
	if (ring.bits > MEMIF_MAX_RING_BITS)
		return FAIL(error, "ring %u has more than %d slots", ring.index,
			    1 << MEMIF_MAX_RING_BITS);
	if (ring.private_header_size != 0)
		return FAIL(error, "ring %u has private headers, which gsr does not support",
			    ring.index);
	if (ring.region >= session->region_count ||
	    ring.offset % alignof(struct memif_shared_ring) != 0 ||
	    ring.offset + ring_bytes(ring.bits) > session->regions[ring.region].size)
		return FAIL(error, "ring %u is misaligned, or lies outside its region", ring.index);
	const int kept = fcntl(eventfd, F_DUPFD_CLOEXEC, 0);

	if (kept < 0)
		return FAIL(error, "ring %u cannot keep its eventfd: %s", ring.index,
			    strerror(errno));
	append_ring(session, direction, session->regions[ring.region].start + ring.offset,
		    ring.bits, kept);
	return (is_anonymous(kept) && fcntl(kept, F_SETFL, O_NONBLOCK) == 0) ||
	       FAIL(error, "ring %u came with a file that is no eventfd", ring.index);
}

bool memif_session_check(struct memif_session *session, struct error *error)
{
	memif_guard_watch(session);
	for (int direction = 0; direction < 2; direction++) {
		if (session->ring_counts[direction] == 0)
			return FAIL(error, "there is no ring towards the %s",
				    direction == MEMIF_TO_SERVER ? "server" : "client");
		for (unsigned i = 0; i < session->ring_counts[direction]; i++) {
			struct memif_shared_ring *shared = session->rings[direction][i].shared;

			if (shared->cookie != MEMIF_COOKIE)
				return FAIL(error, "ring %u has the wrong cookie", i);
			if (direction == MEMIF_TO_SERVER)
				shared->flags = 0; /* as is_masked says */
		}
	}
	return true;
}

/* Sealed, so that the server cannot shrink it. */
static bool make_region(struct memif_session *session, size_t size, struct error *error)
{
	if (size > UINT32_MAX)
		return FAIL(error, "its buffers would take over 4 GB; lower queues or queue-size");
	session->region_fd = memfd_create("gsr-memif", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	if (session->region_fd < 0 || ftruncate(session->region_fd, size) < 0 ||
	    fcntl(session->region_fd, F_ADD_SEALS, F_SEAL_SHRINK) < 0)
		return FAIL(error, "cannot make the shared memory: %s", strerror(errno));
	return memif_session_add_region(session, (struct memif_add_region){0, size},
					session->region_fd, error);
}

bool memif_session_lay_out(struct memif_session *session, struct memif_layout layout,
			   struct error *error)
{
	const size_t rings = layout.ring_counts[0] + layout.ring_counts[1];
	const size_t stride = layout.buffer_size + BUFFER_GAP;
	const size_t ring_size = RTE_ALIGN_CEIL(ring_bytes(layout.ring_bits), 64);
	const size_t each = ring_size + (stride << layout.ring_bits);
	size_t offset = 0;

	session->buffer_size = layout.buffer_size;
	session->buffer_stride = stride;
	if (!make_region(session, rings * each, error))
		return false;
	/*
	 * DPDK's server may work out a ring's address before it has mapped the region. It notices
	 * only if the result is 0, and otherwise crashes. So the ring that it polls comes first.
	 */
	for (int direction = MEMIF_TO_SERVER; direction >= MEMIF_TO_CLIENT; direction--) {
		for (unsigned i = 0; i < layout.ring_counts[direction]; i++, offset += each) {
			const int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);

			if (fd < 0)
				return FAIL(error, "cannot create an eventfd: %s", strerror(errno));
			struct memif_ring *ring =
				append_ring(session, direction, session->regions[0].start + offset,
					    layout.ring_bits, fd);

			ring->shared->cookie = MEMIF_COOKIE;
			ring->first_buffer = offset + ring_size;
		}
	}
	return true;
}

void memif_session_fail(struct memif_session *session, const char *fault)
{
	const char *none = NULL;

	if (atomic_compare_exchange_strong(&session->fault, &none, fault))
		shutdown(session->channel, SHUT_RD);
}
