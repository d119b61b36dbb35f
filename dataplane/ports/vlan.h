/* GSR frames are untagged. A priority tag, which is VLAN 0, counts as none. */
#pragma once

#include <linux/if_ether.h>

#include "common/wire/fragment.h"
#include "dataplane/ports/frame.h"

enum { VLAN_TAG_SIZE = 4, VLAN_ID_MASK = 0xfff };

static inline bool vlan_is_tag(const uint8_t *type)
{
	return get16(type) == ETH_P_8021Q || get16(type) == ETH_P_8021AD;
}

/* Whether it would be a GSR frame but for one tag, or two. */
static inline bool vlan_hides_gsr(const struct rte_mbuf *frame)
{
	const uint8_t *type = frame_bytes(frame) + ETHERTYPE_OFFSET;

	for (int tags = 1;
	     tags <= 2 && frame->data_len >= ETHERNET_HEADER_SIZE + tags * VLAN_TAG_SIZE &&
	     vlan_is_tag(type);
	     tags++) {
		type += VLAN_TAG_SIZE;
		if (get16(type) == GSR_ETHERTYPE || get16(type) == FRAGMENT_ETHERTYPE)
			return true;
	}
	return false;
}

static inline void vlan_strip_priority_tag(struct rte_mbuf *frame)
{
	uint8_t *bytes = frame_bytes(frame);

	if (!vlan_hides_gsr(frame) || get16(bytes + ETHERNET_HEADER_SIZE) & VLAN_ID_MASK ||
	    vlan_is_tag(bytes + ETHERTYPE_OFFSET + VLAN_TAG_SIZE))
		return;
	memmove(bytes + VLAN_TAG_SIZE, bytes, ETHERTYPE_OFFSET);
	rte_pktmbuf_adj(frame, VLAN_TAG_SIZE);
}

/* Puts back a tag that the kernel has taken out. The frame must have its headroom. */
static inline void vlan_insert_tag(struct rte_mbuf *frame, uint16_t type, uint16_t tag)
{
	frame->data_off -= VLAN_TAG_SIZE;
	frame_set_length(frame, frame->data_len + VLAN_TAG_SIZE);
	uint8_t *bytes = frame_bytes(frame);

	memmove(bytes, bytes + VLAN_TAG_SIZE, ETHERTYPE_OFFSET);
	put16(bytes + ETHERTYPE_OFFSET, type);
	put16(bytes + ETHERNET_HEADER_SIZE, tag);
}
