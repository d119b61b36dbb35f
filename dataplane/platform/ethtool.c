#include "dataplane/platform/ethtool.h"

#include <errno.h>
#include <stdlib.h>

#include <linux/ethtool.h>

#include "dataplane/platform/interface.h"

static const struct {
	uint32_t get, set, bit;
} offloads[] = {
	[OFFLOAD_TAG_STRIPPING] = {ETHTOOL_GFLAGS, ETHTOOL_SFLAGS, ETH_FLAG_RXVLAN},
	[OFFLOAD_GRO] = {ETHTOOL_GGRO, ETHTOOL_SGRO, 1},
	[OFFLOAD_TX_CHECKSUM] = {ETHTOOL_GTXCSUM, ETHTOOL_STXCSUM, 1},
};

unsigned ethtool_queue_count(unsigned ifindex)
{
	struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};

	if (!interface_ethtool(ifindex, &channels) && errno != EOPNOTSUPP)
		return 0;
	return LARGER(channels.rx_count + channels.combined_count, 1);
}

/* It is empty if the query fails. */
static struct ethtool_drvinfo driver_of(unsigned ifindex)
{
	struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};

	interface_ethtool(ifindex, &driver);
	return driver;
}

bool ethtool_has_device(unsigned ifindex)
{
	const struct ethtool_drvinfo driver = driver_of(ifindex);

	return *driver.bus_info && strcmp(driver.bus_info, "N/A") != 0;
}

bool ethtool_driver_name(unsigned ifindex, char name[DRIVER_NAME_SIZE])
{
	const struct ethtool_drvinfo driver = driver_of(ifindex);

	snprintf(name, DRIVER_NAME_SIZE, "%s", driver.driver);
	return *name;
}

/* A veth claims 10 Gbit/s, which bounds nothing. */
uint32_t ethtool_speed(unsigned ifindex)
{
	struct ethtool_cmd settings = {.cmd = ETHTOOL_GSET};

	if (!ethtool_has_device(ifindex) || !interface_ethtool(ifindex, &settings))
		return 0;
	return ethtool_cmd_speed(&settings) == (uint32_t)SPEED_UNKNOWN
		       ? 0
		       : ethtool_cmd_speed(&settings);
}

bool ethtool_offload_is_on(unsigned ifindex, enum offload offload)
{
	struct ethtool_value value = {.cmd = offloads[offload].get};

	return interface_ethtool(ifindex, &value) && value.data & offloads[offload].bit;
}

enum finding ethtool_keep_offload(unsigned ifindex, enum offload offload, bool is_wanted)
{
	struct ethtool_value value = {.cmd = offloads[offload].get};

	if (!interface_ethtool(ifindex, &value))
		return UNKNOWN;
	if (!!(value.data & offloads[offload].bit) == is_wanted)
		return AS_EXPECTED;
	value = (struct ethtool_value){offloads[offload].set, value.data ^ offloads[offload].bit};
	return interface_ethtool(ifindex, &value) ? REPAIRED : BROKEN;
}

bool ethtool_read_statistics(unsigned ifindex,
			     void (*take)(void *context, const char *name, uint64_t value),
			     void *context)
{
	/*
	 * The kernel is not told the size of these buffers, and the number of figures can grow
	 * between two requests. So they have room for far more than any driver reports.
	 */
	enum { MOST_FIGURES = 1 << 16 };
	struct ethtool_gstrings *names = malloc(sizeof(*names) + MOST_FIGURES * ETH_GSTRING_LEN);
	struct ethtool_stats *values = malloc(sizeof(*values) + MOST_FIGURES * sizeof(uint64_t));
	bool is_read = names && values;

	if (is_read) {
		*names = (struct ethtool_gstrings){ETHTOOL_GSTRINGS, ETH_SS_STATS, 0};
		*values = (struct ethtool_stats){ETHTOOL_GSTATS, 0};
		is_read = interface_ethtool(ifindex, names) && interface_ethtool(ifindex, values) &&
			  names->len == values->n_stats;
	}
	for (size_t i = 0; is_read && i < values->n_stats; i++) {
		char name[ETH_GSTRING_LEN + 1] = "";

		memcpy(name, names->data + i * ETH_GSTRING_LEN, ETH_GSTRING_LEN);
		take(context, name, values->data[i]);
	}
	free(names);
	free(values);
	return is_read;
}
