/*
 * Every vector path must give the same frames, batches and counters as the scalar one. The XDP
 * program must forward the same frames in the same way, and leave the others alone.
 */
#include <bpf/bpf.h>

#include "common/wire/fragment.h"
#include "dataplane/forward/forward.h"
#include "dataplane/forward/slow_path.h"
#include "dataplane/kernel/program.h"
#include "dataplane/manage/pool.h"
#include "dataplane/platform/eal.h"
#include "dataplane/platform/locality.h"
#include "dataplane/ports/vlan.h"
#include "tests/unit/unit.h"

enum { MOST_PORTS = 20, IDS = 24, COMPARED_BYTES = 96, BUFFERS = 1024 };
enum { LOOPBACK = 1, FIRST_PORT_BATCH = 3 };
enum { NUMBER_AT = COMPARED_BYTES - VLAN_TAG_SIZE - 1 };

/* A frame before forwarding. */
struct recipe {
	uint8_t bytes[COMPARED_BYTES];
	uint16_t length;
	int shift;     /* of its start from the usual place */
	bool attached; /* its bytes are in another buffer */
	bool chained;
};

/* What became of a burst. Each frame is known by a byte that stays if a tag is removed. */
struct outcome {
	struct {
		int batch, position, length;
		uint8_t bytes[NUMBER_AT];
	} frames[BURST];
	struct thread_counters counters;
};

static struct pool pool;

static int set_up_group(void **state)
{
	struct error error;

	return !eal_start(&(struct eal_needs){0}, &error) ||
	       !pool_create(&pool, (struct pool_plan){BUFFERS, 2048, ANY_NODE, true}, &error);
}

static int tear_down_group(void **state)
{
	pool_destroy(&pool);
	eal_stop();
	return 0;
}

#define ONE_OF(...) \
	((const int[]){__VA_ARGS__}[random_below(sizeof((const int[]){__VA_ARGS__}) / sizeof(int))])

/* Spreads the ids over both bytes. The first two are ours and unknown. */
static uint16_t id_number(unsigned index)
{
	return index * 2849;
}

static struct fib *random_table(unsigned ports)
{
	struct fib *fib =
		fib_create_spread(IDS + MAX_PATHS, ONE_OF(0, 0, 1, 16, 255), ONE_OF(0, 0, 12345));

	fib->adjacency_of[id_number(0)] = ADJACENCY_LOCAL;
	for (unsigned i = 2; i < IDS; i++) {
		struct mac_pair macs;

		for (size_t byte = 0; byte < sizeof(macs); byte++)
			((uint8_t *)&macs)[byte] = random_below(256);
		fib->adjacency_of[id_number(i)] = fib_add_adjacency(
			fib, random_below(ports), macs, ONE_OF(200, 1500, 40000, 65535));
	}
	const unsigned first = fib->adjacency_count, paths = 1 + random_below(MAX_PATHS);

	fib_add_group(fib, (const uint16_t[]){2, 3, 4, 5, 6, 7, 8, 9},
		      (const uint16_t[MAX_PATHS]){0}, paths);
	for (unsigned i = IDS / 2; fib->flow_salt && i < IDS; i++)
		fib->adjacency_of[id_number(i)] = first + random_below(paths);
	fib_finish(fib);
	return fib;
}

/* Each fault sits right at a boundary, on one side or the other. */
static void add_fault(struct recipe *recipe, const struct fib *fib)
{
	uint8_t *packet = recipe->bytes + ETHERNET_HEADER_SIZE;

	switch (random_below(10)) {
	case 0:
		recipe->bytes[ETHERTYPE_OFFSET + random_below(3)] ^= 1 << random_below(8);
		break;
	case 1:
		recipe->length = ONE_OF(0, 13, 21, 22, 59, 60, 214, 215, 1514, 1515);
		put16(packet + SIZE_OFFSET, ONE_OF(8, recipe->length - 14));
		break;
	case 2:
		put16(packet + SIZE_OFFSET,
		      ONE_OF(0, 7, 8, recipe->length - 14, recipe->length - 13, 32768, 65530));
		break;
	case 3:
		put16(packet + DESTINATION_OFFSET, id_number(random_below(2)));
		break;
	case 4:
		packet[HOPS_OFFSET] = ONE_OF(fib->hop_limit - 2, fib->hop_limit - 1, 127, 128, 255);
		break;
	case 5:
		recipe->shift = ONE_OF(-64, 2, 256);
		break;
	case 6:
		recipe->chained = true;
		break;
	case 7:
		put16(recipe->bytes + ETHERTYPE_OFFSET, ONE_OF(GSR_ETHERTYPE, FRAGMENT_ETHERTYPE));
		packet[0] = random_below(PACKET_TYPE_COUNT + 1);
		break;
	case 8:
		memmove(packet + 2, packet - 2, 2 + HEADER_SIZE);
		put16(recipe->bytes + ETHERTYPE_OFFSET, ONE_OF(0x8100, 0x88a8));
		put16(packet, ONE_OF(0, 0xe000, 1, 0x800));
		break;
	default:
		recipe->attached = true;
	}
}

static struct recipe random_recipe(const struct fib *fib, unsigned number, unsigned one_fault_in)
{
	struct recipe recipe = {.length = 60 + random_below(150)};

	for (size_t i = 0; i < COMPARED_BYTES; i++)
		recipe.bytes[i] = random_below(256);
	recipe.bytes[NUMBER_AT] = recipe.bytes[NUMBER_AT + VLAN_TAG_SIZE] = number;
	put16(recipe.bytes + ETHERTYPE_OFFSET, GSR_ETHERTYPE);
	header_write(recipe.bytes + ETHERNET_HEADER_SIZE,
		     (struct header){PACKET_DATA, random_below(fib->hop_limit ? 14 : 256),
				     8 + random_below(recipe.length - 21), random_below(ID_COUNT),
				     id_number(2 + random_below(IDS - 2))});
	/* Several faults in a frame test which of them names the drop. */
	for (unsigned odds = one_fault_in; random_below(odds) == 0; odds = 2)
		add_fault(&recipe, fib);
	return recipe;
}

static struct rte_mbuf *cook(const struct recipe *recipe)
{
	struct rte_mbuf *frame = must_have(rte_pktmbuf_alloc(pool.mempool));

	/* The usual place keeps whatever good frame was there before, to tempt a careless path. */
	if (recipe->attached) {
		struct rte_mbuf *owner = must_have(rte_pktmbuf_alloc(pool.mempool));

		rte_pktmbuf_attach(frame, owner);
		rte_pktmbuf_free(owner);
	}
	frame->data_off += recipe->shift;
	memcpy(frame_bytes(frame), recipe->bytes, COMPARED_BYTES);
	frame_set_length(frame, recipe->length);
	if (recipe->chained)
		rte_pktmbuf_chain(frame, must_have(rte_pktmbuf_alloc(pool.mempool)));
	return frame;
}

static void note_batch(struct outcome *outcome, struct rte_mbuf **frames, unsigned count, int name)
{
	for (unsigned i = 0; i < count; i++) {
		const uint8_t *bytes = frame_bytes(frames[i]);
		__typeof__(outcome->frames[0]) *noted = &outcome->frames[bytes[NUMBER_AT]];

		*noted = (__typeof__(*noted)){name, (int)i, (int)frames[i]->pkt_len, {0}};
		memcpy(noted->bytes, bytes, sizeof(noted->bytes));
		rte_pktmbuf_free(frames[i]);
	}
}

static void run(enum vector_choice vector, const struct fib *fib, unsigned ports,
		const struct recipe *recipes, unsigned count, struct outcome *outcome)
{
	/* Exact sizes, so that ASan sees any overrun. Some batches begin as full as they can be. */
	struct batcher batcher = {.vector = vector,
				  .counters = &outcome->counters,
				  .by_port = must_calloc(ports, sizeof(struct batch))};
	struct burst *burst = must_calloc(1, sizeof(*burst));
	struct burst *next = random_below(2) ? must_calloc(1, sizeof(*next)) : NULL;
	unsigned skipped[MOST_PORTS] = {0};

	memset(outcome, 0, sizeof(*outcome));
	for (; burst->count < count; burst->count++)
		burst->frames[burst->count] = cook(&recipes[burst->count]);
	if (next)
		next->count = random_below(BURST + 1);
	/* Some ports are active already, and not the same ones for each path. */
	for (unsigned i = random_below(12); i > 0; i--) {
		const unsigned port = random_below(ports);

		while (skipped[port] < MAX_BATCH - BURST) {
			batcher_add(&batcher, port, NULL);
			skipped[port]++;
		}
	}
	forward_burst(&batcher, fib, burst, next);
	for (unsigned port = 0; port < ports; port++)
		assert_int_equal(memchr(batcher.full, (int)port, batcher.full_count) != NULL,
				 batcher.ends[port] > batcher.limits[port]);
	for (const uint8_t *port = batcher.active; port < batcher.active + batcher.active_count;
	     port++)
		note_batch(outcome, batcher.by_port[*port].frames + skipped[*port],
			   batcher_take(&batcher, *port) - skipped[*port],
			   FIRST_PORT_BATCH + *port);
	note_batch(outcome, batcher.to_control.frames, batcher.to_control.count, 1);
	note_batch(outcome, batcher.for_us.frames, batcher.for_us.count, 2);
	assert_int_equal(rte_mempool_avail_count(pool.mempool), BUFFERS);
	free(batcher.by_port);
	free(burst);
	free(next);
}

TEST(all_paths_agree_on_random_bursts)
{
	static struct outcome expected, actual;
	struct recipe recipes[BURST];
	struct error error;

	if (!forward_choose_vector(&(enum vector_choice){VECTOR_AVX2}, &error))
		skip();
	for (int round = 0; round < 6000; round++) {
		unsigned ports = 1 + random_below(MOST_PORTS), faults = ONE_OF(2, 20, 60, 100000);
		unsigned count = ONE_OF(BURST, 1 + random_below(BURST));
		struct fib *fib = random_table(ports);

		for (unsigned i = 0; i < count; i++)
			recipes[i] = random_recipe(fib, i, faults);
		run(VECTOR_NONE, fib, ports, recipes, count, &expected);
		for (enum vector_choice vector = VECTOR_AVX2; vector <= VECTOR_AVX512; vector++) {
			if (!forward_choose_vector(&vector, &error))
				continue;
			run(vector, fib, ports, recipes, count, &actual);
			assert_int_equal(memcmp((void *)&actual, (void *)&expected, sizeof(actual)),
					 0);
		}
		free(fib);
	}
}

/* Runs the program on a frame in memory. Returns the port that it chose, or NO_PORT. */
static int run_in_kernel(int program, const struct forwarder *forwarder,
			 const struct recipe *recipe, uint8_t *frame, int *length)
{
	static uint64_t seen[MOST_PORTS];
	LIBBPF_OPTS(bpf_test_run_opts, test, .data_in = frame, .data_size_in = recipe->length,
		    .data_out = frame, .data_size_out = 2048);
	struct kernel_counts counts;

	memcpy(frame, recipe->bytes, COMPARED_BYTES);
	assert_int_equal(bpf_prog_test_run_opts(program, &test), 0);
	*length = (int)test.data_size_out;
	for (int port = 0; test.retval == XDP_REDIRECT && port < MOST_PORTS; port++) {
		assert_true(forwarder_count(forwarder, port, &counts));
		if (counts.from_ports != seen[port]) {
			assert_int_equal(counts.from_ports, ++seen[port]);
			return port;
		}
	}
	assert_int_equal(test.retval, XDP_PASS); /* It has no socket to give the frame to. */
	return NO_PORT;
}

/* The program leaves it to the workers to take off a priority tag, or padding beyond the MTU. */
static bool needs_a_worker(const struct recipe *recipe, int length_when_sent)
{
	return get16(recipe->bytes + ETHERTYPE_OFFSET) != GSR_ETHERTYPE ||
	       length_when_sent < recipe->length;
}

static void compare_with_kernel(int program, const struct forwarder *forwarder,
				const struct fib *fib, struct recipe recipe)
{
	static struct outcome expected;
	uint8_t frame[2048] = {0};
	int length;

	recipe.chained = false;
	recipe.length = LARGER(recipe.length, ETHERNET_HEADER_SIZE);
	run(VECTOR_NONE, fib, MOST_PORTS, &recipe, 1, &expected);
	const int port = run_in_kernel(program, forwarder, &recipe, frame, &length);

	if (expected.frames[0].batch >= FIRST_PORT_BATCH &&
	    !needs_a_worker(&recipe, expected.frames[0].length)) {
		assert_int_equal(FIRST_PORT_BATCH + port, expected.frames[0].batch);
		assert_int_equal(length, expected.frames[0].length);
		assert_memory_equal(frame, expected.frames[0].bytes, SMALLER(length, NUMBER_AT));
	} else {
		assert_int_equal(port, NO_PORT);
		assert_int_equal(length, recipe.length);
		assert_memory_equal(frame, recipe.bytes, SMALLER(length, COMPARED_BYTES));
	}
}

/* Nothing is sent: a test run ends with the program's verdict. */
TEST(the_xdp_program_agrees_on_random_frames)
{
	struct forwarder forwarder = {.state = NULL};
	struct xdp_program program = {.queues = 1, .forwarder = &forwarder};
	struct error error;

	if (geteuid() != 0)
		skip();
	assert_int_equal(unshare(CLONE_NEWNET), 0);
	assert_true(forwarder_open(&forwarder, &error));
	const int fd = xdp_program_load(&program, false);

	assert_true(fd >= 0);
	for (unsigned port = 0; port < MOST_PORTS; port++) {
		assert_true(forwarder_set_interface(&forwarder, port, LOOPBACK));
		forwarder_set_port(&forwarder, port,
				   (union kernel_port){.may_receive = 1, .may_send = 1});
	}
	forwarder.state->version = UINT32_MAX - 100; /* so that the versions wrap around */
	for (int round = 0; round < 600; round++) {
		struct fib *fib = random_table(1 + random_below(MOST_PORTS));

		forwarder_publish(&forwarder, fib);
		for (unsigned i = 0; i < BURST; i++)
			compare_with_kernel(fd, &forwarder, fib, random_recipe(fib, 0, 2));
		free(fib);
	}
	xdp_program_detach(&program);
	forwarder_close(&forwarder);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(all_paths_agree_on_random_bursts),
		cmocka_unit_test(the_xdp_program_agrees_on_random_frames),
	};

	return cmocka_run_group_tests(tests, set_up_group, tear_down_group);
}
