/*
 * A memif peer that says and writes anything. The first byte chooses our role. Each record after it
 * is an action, a 16-bit number, a length, and so many bytes.
 */
#include <sanitizer/asan_interface.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include "dataplane/manage/pool.h"
#include "dataplane/platform/eal.h"
#include "dataplane/platform/locality.h"
#include "dataplane/ports/memif/channel.h"
#include "dataplane/ports/memif/handshake.h"
#include "dataplane/ports/memif/ring.h"
#include "tests/fuzz/fuzz.h"

enum { BUFFERS = 1024, ROOM = 2048, FILE_SIZE = 1 << 16, RECORD_HEADER = 4 };

enum action { SAY, WRITE, RESIZE, RECEIVE, TRANSMIT, UNMASK, ACTION_COUNT };

static struct pool pool;
static struct memif_handshake handshake;
static int channel, region, doorbell;

static void set_up_once(void)
{
	struct error error;

	if (pool.mempool)
		return;
	REQUIRE(eal_start(&(struct eal_needs){0}, &error) &&
		pool_create(&pool, (struct pool_plan){BUFFERS, ROOM, ANY_NODE, true}, &error));
	region = memfd_create("region", 0);
	doorbell = eventfd(0, EFD_NONBLOCK);
}

/* So that ASan sees an access between a region's end and its last page's. */
static void guard_regions(bool on)
{
	const struct memif_session *session = handshake.session;

	for (unsigned i = 0; i < session->region_count; i++) {
		const struct memif_region *each = &session->regions[i];

		(on ? __asan_poison_memory_region : __asan_unpoison_memory_region)(
			each->start + each->size, each->mapped_size - each->size);
	}
}

static void say(const uint8_t *bytes, size_t size, unsigned file)
{
	struct memif_message message = {0};
	int fd;

	memcpy(&message, bytes, SMALLER(size, sizeof(message)));
	memif_send(channel, &message, (const int[]){-1, region, doorbell}[file % 3]);
	memif_handshake_advance(&handshake);
	guard_regions(true);
	while (memif_receive_message(channel, &message, &fd) == MEMIF_MESSAGE)
		if (fd >= 0)
			close(fd);
}

static void use_ring(enum action action, unsigned number)
{
	struct memif_session *session = handshake.session;
	const enum memif_direction direction =
		action == TRANSMIT ? memif_outward(session) : memif_inward(session);
	struct memif_ring *ring =
		&session->rings[direction][number % session->ring_counts[direction]];
	struct rte_mbuf *frames[BURST];
	unsigned count = 1 + number % 7, gone = 0;

	if (action == UNMASK) {
		memif_ring_unmask(session, ring);
		return;
	}
	if (action == RECEIVE) {
		count = memif_ring_receive(session, ring, pool.mempool, frames, 1 + number % BURST);
		for (unsigned i = 0; i < count; i++)
			REQUIRE(frames[i]->data_len <= ROOM);
	} else {
		REQUIRE(frames_allocate(pool.mempool, frames, count));
		for (unsigned i = 0; i < count; i++)
			frame_set_length(frames[i], 1 + (number + i) % ROOM);
		gone = memif_ring_transmit(session, ring, frames, count);
	}
	frames_free(frames + gone, count - gone);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	int ends[2];
	bool was_up = false; /* workers go on until the control thread has detached the port */

	set_up_once();
	if (size == 0)
		return 0;
	REQUIRE(ftruncate(region, 0) == 0 && ftruncate(region, FILE_SIZE) == 0 &&
		socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends) == 0);
	channel = ends[0];
	memif_handshake_begin(&handshake, memif_session_create(ends[1], data[0] % 2),
			      (struct memif_request){0, {{2, 2}, 3, ROOM}});
	for (const uint8_t *at = data + 1, *end = data + size;
	     end - at >= RECORD_HEADER && end - at >= RECORD_HEADER + at[3];
	     at += RECORD_HEADER + at[3]) {
		const enum action action = at[0] % ACTION_COUNT;
		const unsigned number = at[1] | at[2] << 8;
		const int file =
			handshake.session->region_fd >= 0 ? handshake.session->region_fd : region;

		if (action == SAY)
			say(at + RECORD_HEADER, at[3], number);
		else if (action == WRITE)
			REQUIRE(pwrite(file, at + RECORD_HEADER, at[3], number) == at[3]);
		else if (action == RESIZE)
			REQUIRE(ftruncate(file, number) == 0 || file != region);
		else if (was_up)
			use_ring(action, number);
		was_up |= handshake.state == MEMIF_UP;
	}
	guard_regions(false);
	memif_session_free(handshake.session);
	close(channel);
	REQUIRE(rte_mempool_avail_count(pool.mempool) == BUFFERS);
	return 0;
}
