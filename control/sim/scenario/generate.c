/* Writes scenarios of common shapes. Nodes are numbered from 1. */
#include <stdlib.h>
#include <string.h>

#include "common/random.h"
#include "common/text/parse.h"
#include "control/sim/options.h"
#include "control/sim/scenario/scenario.h"

enum shape { LINE, RING, GRID, FAT_TREE, RANDOM };

struct generator {
	enum shape shape;
	uint32_t size; /* nodes; a grid's columns; a fat tree's ports a switch */
	uint32_t node_count;
	uint64_t degree, delay_us, max_delay_us, end_ms, random;
	double loss;
};

/* The ends count from 0. */
static void write_link(struct generator *generator, uint32_t a, uint32_t b)
{
	/* Between bounds of whole ms, every delay is of whole ms too. */
	const uint64_t step = generator->delay_us % US_PER_MS || generator->max_delay_us % US_PER_MS
				      ? 1
				      : US_PER_MS;
	const uint64_t extra =
		step * random_up_to(&generator->random,
				    (generator->max_delay_us - generator->delay_us) / step);
	char delay[SECONDS_TEXT_SIZE];

	printf("(%u,%u) delay %s prob %g\n", a + 1, b + 1,
	       format_microseconds(generator->delay_us + extra, delay), generator->loss);
}

/* A line is a grid of one row. */
static void write_grid(struct generator *generator)
{
	for (uint32_t node = 0; node < generator->node_count; node++) {
		if ((node + 1) % generator->size != 0)
			write_link(generator, node, node + 1);
		if (node + generator->size < generator->node_count)
			write_link(generator, node, node + generator->size);
	}
}

/* The core switches come first, then each pod's aggregation and edge switches. */
static void write_fat_tree(struct generator *generator)
{
	const uint32_t half = generator->size / 2;

	for (uint32_t pod = 0; pod < generator->size; pod++) {
		uint32_t first = half * half + pod * generator->size;

		for (uint32_t upper = 0; upper < half; upper++) {
			for (uint32_t i = 0; i < half; i++) {
				write_link(generator, upper * half + i, first + upper);
				write_link(generator, first + upper, first + half + i);
			}
		}
	}
}

/* A random tree keeps it connected; further links join random pairs. */
static void write_random(struct generator *generator)
{
	const size_t count = generator->node_count;
	const size_t wanted = SMALLER(count * generator->degree / 2, count * (count - 1) / 2);
	bool *joined = must_calloc(count * count, sizeof(*joined));

	for (size_t links = 0; links < LARGER(wanted, count - 1);) {
		uint32_t high =
			links < count - 1 ? links + 1 : random_up_to(&generator->random, count - 1);
		uint32_t low =
			random_up_to(&generator->random, links < count - 1 ? links : count - 1);

		if (low >= high || joined[low * count + high])
			continue;
		joined[low * count + high] = true;
		write_link(generator, low, high);
		links++;
	}
	free(joined);
}

static bool read_size(struct generator *generator, const char *text, struct error *error)
{
	const uint32_t least = generator->shape == RING ? 3 : 2;
	char first[32];
	const char *cross = generator->shape == GRID ? strpbrk(text, "xX") : NULL;
	uint32_t rows;

	snprintf(first, sizeof(first), "%.*s", cross ? (int)(cross - text) : -1, text);
	if (!parse_u32(first, cross ? 1 : least, MAX_NODES, &rows, error) ||
	    !parse_u32(cross ? cross + 1 : first, 1, MAX_NODES, &generator->size, error))
		return false;
	if (generator->shape == FAT_TREE && generator->size % 2 != 0)
		return FAIL(error,
			    "a fat tree's size is the ports on a switch; give an even number");
	generator->node_count = generator->shape == GRID ? rows * generator->size
				: generator->shape == FAT_TREE
					? 5 * generator->size * generator->size / 4
					: generator->size;
	return generator->node_count <= MAX_NODES ||
	       FAIL(error, "%u nodes are more than the limit of %d", generator->node_count,
		    MAX_NODES);
}

/* Leaves the value alone if the flag was not given. */
static bool read_delay(const char *flag, const char *text, uint64_t *us, struct error *error)
{
	const struct time_range range = {.max_ms = MAX_DELAY_MS, .step_us = 1};
	bool is_rounded = false;

	if (text && !parse_time(text, range, us, &is_rounded, error))
		return FAIL_IN(error, "%s", flag);
	return !is_rounded || *us > 0 ||
	       FAIL(error, "%s: \"%.60s\" would be rounded to 0; give 0, or at least 1us", flag,
		    text);
}

static bool read_options(struct generator *generator, const struct options *options,
			 struct error *error)
{
	static const char *const shapes[] = {"line", "ring", "grid", "fat-tree", "random", NULL};

	*generator =
		(struct generator){.degree = 4, .delay_us = 10000, .end_ms = 120000, .random = 1};
	if (!parse_choice(options->operands[0], shapes, &generator->shape, error))
		return false;
	if (!read_size(generator, options->operands[1], error))
		return FAIL_IN(error, "size");
	if (options->loss && !parse_real(options->loss, 0, 1, &generator->loss, error))
		return FAIL_IN(error, "--loss");
	if (!read_delay("--delay", options->delay, &generator->delay_us, error))
		return false;
	generator->max_delay_us = generator->delay_us;
	return read_delay("--max-delay", options->max_delay, &generator->max_delay_us, error) &&
	       (generator->max_delay_us >= generator->delay_us ||
		FAIL(error, "--max-delay is less than --delay; raise it")) &&
	       option_duration("--end", options->end, MAX_TIME_MS, &generator->end_ms, error) &&
	       option_integer("--degree", options->degree, 2, 200, &generator->degree, error) &&
	       option_integer("--seed", options->seed, 0, INT64_MAX, &generator->random, error);
}

int run_generator(const struct options *options, struct error *error)
{
	char time[SECONDS_TEXT_SIZE];
	struct generator generator;

	if (!read_options(&generator, options, error))
		return EXIT_USAGE;
	printf("# gsr scenario, format %d: %s %s\n[nodes]\n", SCENARIO_FORMAT_VERSION,
	       options->operands[0], options->operands[1]);
	for (uint32_t id = 1; id <= generator.node_count; id++)
		printf("%u%c", id, id % 20 == 0 || id == generator.node_count ? '\n' : ' ');
	puts("\n[links]");
	if (generator.shape == FAT_TREE)
		write_fat_tree(&generator);
	else if (generator.shape == RANDOM)
		write_random(&generator);
	else
		write_grid(&generator);
	if (generator.shape == RING)
		write_link(&generator, generator.node_count - 1, 0);
	printf("\n[events]\n%s xmit (1,%u)\n", format_seconds(generator.end_ms / 2, time),
	       generator.node_count);
	printf("%s end\n", format_seconds(generator.end_ms, time));
	return EXIT_SUCCESS;
}
