/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/support/frames.h"

#include "wire/lisp.h"

const struct rte_ether_addr rig_mac = {{0x02, 0, 0, 0, 0, 0x01}};

void
frame_datagram(struct frame *frame, const struct datagram *datagram)
{
	struct writer w = writer_of(frame->data, sizeof(frame->data));

	write_bytes(&w, &rig_mac, sizeof(rig_mac));
	write_bytes(&w, (uint8_t[]){0x02, 0, 0, 0, 0, 0x99}, sizeof(rig_mac));
	write_u16(&w, addr_is_ipv6(&datagram->dst) ? RTE_ETHER_TYPE_IPV6 : RTE_ETHER_TYPE_IPV4);
	datagram_write(&w, datagram);
	frame->len = w.len;
}

void
frame_udp(struct frame *frame, const struct addr *src, const struct addr *dst, uint16_t src_port,
	  uint32_t serial, size_t len)
{
	uint8_t payload[FRAME_MAX];

	memset(payload, 0x5a, len);
	memcpy(payload, &serial, sizeof(serial));
	frame_datagram(frame, &(struct datagram){*src, *dst, src_port, 9, payload, len});
}

void
frame_encapsulate(struct frame *frame, const struct addr *src, const struct addr *dst, uint32_t iid)
{
	uint8_t payload[FRAME_MAX];
	struct writer w = writer_of(payload, sizeof(payload));

	write_u32(&w, iid != 0 ? LISP_DATA_INSTANCE << 24 : 0);
	write_u32(&w, iid << 8);
	write_bytes(&w, frame->data + RTE_ETHER_HDR_LEN, frame->len - RTE_ETHER_HDR_LEN);
	frame_datagram(frame,
		       &(struct datagram){*src, *dst, 50000, LISP_DATA_PORT, payload, w.len});
}

static bool
read_udp(struct reader r, size_t skip, struct ip_header *ip, struct datagram *udp)
{
	struct reader payload;

	read_skip(&r, skip);
	payload = ip_read(&r, ip);
	udp_read(&payload, ip, true, udp);
	return payload.error == WIRE_OK;
}

bool
frame_read(const struct frame *frame, struct ip_header *ip, struct datagram *udp)
{
	return read_udp(reader_of(frame->data, frame->len), RTE_ETHER_HDR_LEN, ip, udp);
}

bool
frame_read_inner(const struct datagram *outer, struct ip_header *ip, struct datagram *udp)
{
	return outer->dst_port == LISP_DATA_PORT &&
	       read_udp(reader_of(outer->data, outer->len), LISP_DATA_HEADER_LEN, ip, udp);
}
