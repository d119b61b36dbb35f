/*
 * A stand-in for hardware that no emulator has. Preloaded into a DPDK program, it makes net_nullN
 * a NIC whose wire is a kernel interface. Like ixgbe, it moves 32 frames a call at most. It aborts
 * if a polling thread asks for its link or statistics.
 *
 * STAND_IN_WIRES    the interfaces, in order of N, with commas between
 * STAND_IN_CONTROL  a FIFO for lines of "N ORDER", where ORDER is down, up, reset, expire, fail,
 *                   unplug, plug, damage, mute, hang or answer
 * STAND_IN_DRIVER   optional: the driver's name. net_i40e and net_ice take their kinds of rule
 * STAND_IN_RULES    optional: the most rules that it takes
 * STAND_IN_SLOW_MS  optional: how long link and statistics calls block
 * STAND_IN_CLOUD    optional: it cannot be promiscuous, and drops broadcasts too
 */
#include <arpa/inet.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <rte_ethdev.h>
#include <rte_flow.h>
#include <rte_timer.h>

#include "common/wire/ethernet.h"

#define REAL(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

enum { NICS = 4, QUEUES = 4, RING = 4096, MOST_PER_CALL = 32, RULES = 64, LONG_POLLING = 1000 };

struct queue {
	struct nic *nic;
	struct rte_mbuf *ring[RING];
	unsigned first, count;
};

struct rule {
	uint8_t value[MIN_FRAME_SIZE], mask[MIN_FRAME_SIZE];
	uint16_t queue;
};

static struct nic {
	uint16_t id;
	int wire, epoll_fd, interrupt_fd;
	bool is_armed;
	struct rte_ether_addr mac;
	struct rte_eth_intr_conf interrupts;
	struct rte_mempool *pool;
	struct queue queues[QUEUES];
	void *queue_data[QUEUES];
	struct rule rules[RULES];
	unsigned rule_count, queue_count;
	struct rte_epoll_event wake;
	struct rte_timer watchdog;
	rte_eth_dev_cb_fn callback;
	atomic_bool is_down, is_dead, is_unplugged, is_mute, is_hung;
	uint64_t missed;
	_Atomic uint64_t damaged;
} nics[NICS];

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* of the rings and rules */
static __thread unsigned long polls;
static const uint32_t device_flags = RTE_ETH_DEV_INTR_LSC | RTE_ETH_DEV_INTR_RMV;

static long setting(const char *name, long fallback)
{
	const char *text = getenv(name);

	return text ? strtol(text, NULL, 10) : fallback;
}

static const char *driver_name(void)
{
	const char *name = getenv("STAND_IN_DRIVER");

	return name ? name : "net_ixgbe";
}

static struct nic *nic_of(uint16_t id)
{
	char name[RTE_ETH_NAME_MAX_LEN];

	rte_eth_dev_get_name_by_port(id, name);
	return &nics[name[strlen("net_null")] - '0'];
}

static uint16_t queue_for(const struct nic *nic, const uint8_t *frame)
{
	for (const struct rule *rule = nic->rules; rule < nic->rules + nic->rule_count; rule++) {
		uint8_t difference = 0;

		for (size_t i = 0; i < MIN_FRAME_SIZE; i++)
			difference |= (frame[i] ^ rule->value[i]) & rule->mask[i];
		if (!difference)
			return rule->queue;
	}
	return 0;
}

static void take_from_wire(struct nic *nic)
{
	uint8_t bytes[RTE_MBUF_DEFAULT_DATAROOM] = {0};

	for (ssize_t length; (length = recv(nic->wire, bytes, sizeof(bytes), MSG_DONTWAIT)) > 0;) {
		if (nic->is_dead || (getenv("STAND_IN_CLOUD") && memcmp(bytes, &nic->mac, 6) != 0))
			continue;
		struct queue *queue = &nic->queues[queue_for(nic, bytes)];
		struct rte_mbuf *frame = queue->count < RING ? rte_pktmbuf_alloc(nic->pool) : NULL;

		if (nic->is_armed)
			eventfd_write(nic->interrupt_fd, 1);
		nic->is_armed = false;
		nic->missed += !frame;
		if (!frame)
			continue;
		memcpy(rte_pktmbuf_mtod(frame, void *), bytes, length);
		frame->pkt_len = frame->data_len = length;
		queue->ring[(queue->first + queue->count++) % RING] = frame;
	}
}

static uint16_t receive(void *data, struct rte_mbuf **frames, uint16_t wanted)
{
	struct queue *queue = data;
	uint16_t count = 0;

	polls++;
	pthread_mutex_lock(&lock);
	take_from_wire(queue->nic);
	for (; count < SMALLER(wanted, MOST_PER_CALL) && queue->count > 0; queue->count--)
		frames[count++] = queue->ring[queue->first++ % RING];
	pthread_mutex_unlock(&lock);
	return count;
}

static uint16_t transmit(void *data, struct rte_mbuf **frames, uint16_t count)
{
	const struct nic *nic = ((struct queue *)data)->nic;

	count = nic->is_dead ? 0 : SMALLER(count, MOST_PER_CALL);
	for (uint16_t i = 0; i < count; i++)
		send(nic->wire, rte_pktmbuf_mtod(frames[i], void *), frames[i]->data_len, 0);
	rte_pktmbuf_free_bulk(frames, count);
	return count;
}

static void raise_event(struct nic *nic, enum rte_eth_event_type event)
{
	if ((event != RTE_ETH_EVENT_INTR_LSC || nic->interrupts.lsc) &&
	    (event != RTE_ETH_EVENT_INTR_RMV || nic->interrupts.rmv))
		nic->callback(nic->id, event, NULL, NULL);
}

/* As ENA's watchdog does. */
static void ask_for_reset(struct rte_timer *timer, void *nic)
{
	raise_event(nic, RTE_ETH_EVENT_INTR_RESET);
}

static void obey(struct nic *nic, const char *order)
{
	if (strcmp(order, "down") == 0 || strcmp(order, "up") == 0) {
		nic->is_down = *order == 'd';
		raise_event(nic, RTE_ETH_EVENT_INTR_LSC);
	} else if (strcmp(order, "reset") == 0 || strcmp(order, "fail") == 0) {
		nic->is_dead = true;
		raise_event(nic, *order == 'r' ? RTE_ETH_EVENT_INTR_RESET
					       : RTE_ETH_EVENT_RECOVERY_FAILED);
	} else if (strcmp(order, "expire") == 0) {
		nic->is_dead = true;
		rte_timer_subsystem_init();
		rte_timer_reset(&nic->watchdog, 0, SINGLE, rte_lcore_id(), ask_for_reset, nic);
	} else if (strcmp(order, "unplug") == 0) {
		nic->is_unplugged = true;
		nic->is_dead = true;
		raise_event(nic, RTE_ETH_EVENT_INTR_RMV);
	}
	nic->is_unplugged = nic->is_unplugged && strcmp(order, "plug") != 0;
	nic->is_mute = nic->is_mute || strcmp(order, "mute") == 0;
	nic->is_hung = strcmp(order, "hang") == 0;
	nic->damaged += strcmp(order, "damage") == 0;
}

static void *take_orders(void *path)
{
	FILE *orders = fopen(path, "r+e");
	char line[32];

	while (orders && fgets(line, sizeof(line), orders)) {
		line[strcspn(line, "\n")] = '\0';
		obey(&nics[line[0] - '0'], line + 2);
	}
	return orders;
}

static void start_taking_orders(void)
{
	pthread_t thread;

	if (getenv("STAND_IN_CONTROL"))
		pthread_create(&thread, NULL, take_orders, getenv("STAND_IN_CONTROL"));
}

static int open_wire(const struct nic *nic)
{
	const int wire = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0), room = 16 << 20;
	const char *wires = getenv("STAND_IN_WIRES");
	char list[128], *rest = list, *name = list;

	snprintf(list, sizeof(list), "%s", wires ? wires : "");
	for (ptrdiff_t i = 0; i <= nic - nics; i++)
		name = strsep(&rest, ",");
	const struct sockaddr_ll address = {.sll_family = AF_PACKET,
					    .sll_protocol = htons(GSR_ETHERTYPE),
					    .sll_ifindex = (int)if_nametoindex(name)};

	setsockopt(wire, SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof(room));
	if (bind(wire, (const struct sockaddr *)&address, sizeof(address)) < 0)
		abort();
	return wire;
}

int rte_dev_probe(const char *devargs)
{
	struct nic *nic = &nics[devargs[strlen("net_null")] - '0'];

	if (nic->is_unplugged)
		return -ENODEV;
	nic->is_dead = false;
	nic->rule_count = 0;
	return REAL(rte_dev_probe)(devargs);
}

int rte_eth_dev_reset(uint16_t port_id)
{
	struct nic *nic = nic_of(port_id);

	nic->is_dead = false;
	nic->missed = 0;
	nic->damaged = 0;
	return rte_eth_dev_stop(port_id);
}

int rte_eth_dev_info_get(uint16_t port_id, struct rte_eth_dev_info *dev_info)
{
	const int result = REAL(rte_eth_dev_info_get)(port_id, dev_info);

	dev_info->driver_name = driver_name();
	dev_info->dev_flags = &device_flags;
	return result;
}

int rte_eth_dev_configure(uint16_t port_id, uint16_t nb_rx_queue, uint16_t nb_tx_queue,
			  const struct rte_eth_conf *eth_conf)
{
	struct rte_eth_conf plain = *eth_conf;

	nic_of(port_id)->interrupts = eth_conf->intr_conf;
	nic_of(port_id)->queue_count = nb_rx_queue;
	plain.intr_conf = (struct rte_eth_intr_conf){0};
	return REAL(rte_eth_dev_configure)(port_id, nb_rx_queue, nb_tx_queue, &plain);
}

int rte_eth_rx_queue_setup(uint16_t port_id, uint16_t rx_queue_id, uint16_t nb_rx_desc,
			   unsigned int socket_id, const struct rte_eth_rxconf *rx_conf,
			   struct rte_mempool *mb_pool)
{
	nic_of(port_id)->pool = mb_pool;
	return REAL(rte_eth_rx_queue_setup)(port_id, rx_queue_id, nb_rx_desc, socket_id, rx_conf,
					    mb_pool);
}

int rte_eth_dev_start(uint16_t port_id)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	struct rte_eth_fp_ops *operations = &rte_eth_fp_ops[port_id];
	const int result = REAL(rte_eth_dev_start)(port_id);
	struct nic *nic = nic_of(port_id);

	nic->id = port_id;
	nic->wire = open_wire(nic);
	nic->mac = (struct rte_ether_addr){{2, 0, 0, 0, 0xaa, nic - nics}};
	rte_eth_dev_default_mac_addr_set(port_id, &nic->mac);
	for (size_t i = 0; i < QUEUES; i++) {
		nic->queues[i].nic = nic;
		nic->queue_data[i] = &nic->queues[i];
	}
	operations->rxq.data = operations->txq.data = nic->queue_data;
	operations->rx_pkt_burst = receive;
	operations->tx_pkt_burst = transmit;
	pthread_once(&once, start_taking_orders);
	return result;
}

int rte_eth_dev_stop(uint16_t port_id)
{
	struct nic *nic = nic_of(port_id);

	if (nic->wire > 0)
		close(nic->wire);
	if (nic->interrupt_fd > 0)
		close(nic->interrupt_fd);
	nic->wire = nic->interrupt_fd = -1;
	return REAL(rte_eth_dev_stop)(port_id);
}

int rte_eth_dev_callback_register(uint16_t port_id, enum rte_eth_event_type event,
				  rte_eth_dev_cb_fn cb_fn, void *cb_arg)
{
	nic_of(port_id)->callback = cb_fn;
	return 0;
}

static void be_slow(void)
{
	if (polls > LONG_POLLING)
		abort();
	usleep(1000 * setting("STAND_IN_SLOW_MS", 0));
}

int rte_eth_link_get_nowait(uint16_t port_id, struct rte_eth_link *link)
{
	be_slow();
	*link = (struct rte_eth_link){.link_status = !nic_of(port_id)->is_down};
	return 0;
}

int rte_eth_stats_get(uint16_t port_id, struct rte_eth_stats *stats)
{
	const struct nic *nic = nic_of(port_id);

	be_slow();
	if (nic->is_hung)
		fputs("stand-in: hanging\n", stderr);
	while (nic->is_hung)
		usleep(1000);
	*stats = (struct rte_eth_stats){.imissed = nic->missed, .ierrors = nic->damaged};
	return 0;
}

int rte_eth_promiscuous_enable(uint16_t port_id)
{
	return getenv("STAND_IN_CLOUD") ? -EPERM : 0;
}

int rte_eth_dev_flow_ctrl_get(uint16_t port_id, struct rte_eth_fc_conf *fc_conf)
{
	/* Like em, it reports what was negotiated, which is nothing at first. */
	*fc_conf = (struct rte_eth_fc_conf){.mode = getenv("STAND_IN_CLOUD") ? RTE_ETH_FC_FULL
									     : RTE_ETH_FC_NONE};
	return 0;
}

int rte_eth_dev_flow_ctrl_set(uint16_t port_id, struct rte_eth_fc_conf *fc_conf)
{
	if (getenv("STAND_IN_CLOUD"))
		return -EPERM;
	fprintf(stderr, "stand-in: PAUSE is %s\n", fc_conf->mode == RTE_ETH_FC_NONE ? "off" : "on");
	return 0;
}

/* Frames are taken from the wire only when polled for, so the wire itself ends the sleep. */
static int set_armed(uint16_t id, bool armed)
{
	struct nic *nic = nic_of(id);

	if (!nic->interrupts.rxq || nic->queue_count > 1)
		return -ENOTSUP;
	nic->is_armed = armed && !nic->is_mute;
	epoll_ctl(nic->epoll_fd, EPOLL_CTL_MOD, nic->wire,
		  &(struct epoll_event){.events = nic->is_armed ? EPOLLIN : 0});
	return 0;
}

int rte_eth_dev_rx_intr_enable(uint16_t port_id, uint16_t queue_id)
{
	return set_armed(port_id, true);
}

int rte_eth_dev_rx_intr_disable(uint16_t port_id, uint16_t queue_id)
{
	return set_armed(port_id, false);
}

int rte_eth_dev_rx_intr_ctl_q(uint16_t port_id, uint16_t queue_id, int epfd, int op, void *data)
{
	struct nic *nic = nic_of(port_id);

	nic->epoll_fd = epfd;
	nic->wake = (struct rte_epoll_event){.epdata.event = EPOLLIN | EPOLLET};
	nic->interrupt_fd = eventfd(0, EFD_CLOEXEC);
	epoll_ctl(epfd, EPOLL_CTL_ADD, nic->wire, &(struct epoll_event){0});
	return rte_epoll_ctl(epfd, EPOLL_CTL_ADD, nic->interrupt_fd, &nic->wake);
}

static void read_hexadecimal(uint8_t *bytes, const struct rte_flow_item_raw *raw)
{
	for (size_t i = 0; i < SMALLER(raw->length / 2U, MIN_FRAME_SIZE); i++)
		bytes[i] = strtoul(
			(char[]){(char)raw->pattern[2 * i], (char)raw->pattern[2 * i + 1], 0}, NULL,
			16);
}

/*
 * As the drivers read a pattern. i40e ignores the EtherType before raw bytes, and bnxt those bytes.
 */
static bool read_pattern(struct rule *rule, const struct rte_flow_item *items)
{
	if (strcmp(driver_name(), "net_bnxt") == 0)
		return true;
	if (strcmp(driver_name(), "net_ice") == 0 && items[0].type == RTE_FLOW_ITEM_TYPE_RAW &&
	    items[1].type == RTE_FLOW_ITEM_TYPE_END) {
		read_hexadecimal(rule->value, items->spec);
		read_hexadecimal(rule->mask, items->mask);
		return true;
	}
	if (strcmp(driver_name(), "net_i40e") != 0 || items[0].type != RTE_FLOW_ITEM_TYPE_ETH ||
	    items[1].type != RTE_FLOW_ITEM_TYPE_RAW)
		return false;
	const struct rte_flow_item_raw *value = items[1].spec, *mask = items[1].mask;

	memcpy(rule->value + ETHERNET_HEADER_SIZE + value->offset, value->pattern, value->length);
	memcpy(rule->mask + ETHERNET_HEADER_SIZE + value->offset, mask->pattern, value->length);
	return value->relative && value->offset % 2 == 0 && value->length % 2 == 0 &&
	       value->length <= 16;
}

struct rte_flow *rte_flow_create(uint16_t port_id, const struct rte_flow_attr *attr,
				 const struct rte_flow_item pattern[],
				 const struct rte_flow_action actions[],
				 struct rte_flow_error *error)
{
	struct nic *nic = nic_of(port_id);
	struct rule rule = {.queue = ((const struct rte_flow_action_queue *)actions->conf)->index};

	error->message = nic->rule_count == setting("STAND_IN_RULES", RULES) ? "the table is full"
			 : !read_pattern(&rule, pattern) || rule.queue >= nic->queue_count
				 ? "unsupported pattern"
				 : NULL;
	if (error->message)
		return NULL;
	nic->rules[nic->rule_count++] = rule;
	return (struct rte_flow *)nic;
}

int rte_flow_flush(uint16_t port_id, struct rte_flow_error *error)
{
	nic_of(port_id)->rule_count = 0;
	return 0;
}
