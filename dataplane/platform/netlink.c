#include "dataplane/platform/netlink.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>

#include <linux/genetlink.h>
#include <linux/rtnetlink.h>

struct reader {
	size_t header_size;
	mnl_attr_cb_t take;
	void *context;
};

struct nlmsghdr *netlink_begin(struct netlink_request *request, uint16_t type, uint16_t flags,
			       const void *header, size_t header_size)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(memset(request, 0, sizeof(*request)));

	message->nlmsg_type = type;
	message->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	memcpy(mnl_nlmsg_put_extra_header(message, header_size), header, header_size);
	return message;
}

static int read_message(const struct nlmsghdr *message, void *context)
{
	const struct reader *reader = context;

	if (reader->take)
		mnl_attr_parse(message, reader->header_size, reader->take, reader->context);
	return MNL_CB_OK;
}

/* The kernel has queued the whole answer by the time that the request is sent. */
static bool exchange(int fd, struct nlmsghdr *message, struct reader *reader)
{
	alignas(struct nlmsghdr) char answer[32768];
	int state = MNL_CB_OK;

	while (recv(fd, NULL, 0, MSG_DONTWAIT) >= 0)
		; /* An earlier request may have failed before all of its answer was read. */
	if (send(fd, message, message->nlmsg_len, 0) < 0)
		return false;
	while (state == MNL_CB_OK) {
		const ssize_t size = recv(fd, answer, sizeof(answer), MSG_DONTWAIT);

		state = size < 0 ? MNL_CB_ERROR
				 : mnl_cb_run(answer, size, 0, 0, read_message, reader);
	}
	return state == MNL_CB_STOP;
}

/* The sockets stay open, so that repairs still work when the process has run out of descriptors. */
bool netlink_ask(int bus, struct nlmsghdr *message, mnl_attr_cb_t take, void *context)
{
	static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
	static int route_fd = -1, generic_fd = -1;
	int *fd = bus == NETLINK_ROUTE ? &route_fd : &generic_fd;
	struct reader reader = {bus == NETLINK_GENERIC		      ? GENL_HDRLEN
				: message->nlmsg_type == RTM_GETROUTE ? sizeof(struct rtmsg)
								      : sizeof(struct ifinfomsg),
				take, context};

	pthread_mutex_lock(&lock);
	if (*fd < 0)
		*fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, bus);
	const bool has_succeeded = *fd >= 0 && exchange(*fd, message, &reader);

	pthread_mutex_unlock(&lock);
	return has_succeeded;
}

struct wanted_number {
	uint16_t type;
	int64_t value;
};

static int take_number(const struct nlattr *attribute, void *context)
{
	struct wanted_number *wanted = context;
	const uint16_t size = mnl_attr_get_payload_len(attribute);

	if (mnl_attr_get_type(attribute) == wanted->type)
		wanted->value = size == sizeof(uint64_t)   ? (int64_t)mnl_attr_get_u64(attribute)
				: size == sizeof(uint32_t) ? mnl_attr_get_u32(attribute)
							   : mnl_attr_get_u16(attribute);
	return MNL_CB_OK;
}

bool netlink_ask_for_number(int bus, struct nlmsghdr *message, uint16_t type, int64_t *value)
{
	struct wanted_number wanted = {type, -1};
	const bool has_answer = netlink_ask(bus, message, take_number, &wanted);

	*value = wanted.value;
	return has_answer;
}

bool netlink_link_number(unsigned ifindex, uint16_t type, int64_t *value)
{
	const struct ifinfomsg link = {.ifi_index = (int)ifindex};
	struct netlink_request request;

	return netlink_ask_for_number(NETLINK_ROUTE,
				      netlink_begin(&request, RTM_GETLINK, 0, &link, sizeof(link)),
				      type, value);
}
