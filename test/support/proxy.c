/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/support/proxy.h"

const char proxy[] = "address add 203.0.113.1/24 port p0\n"
		     "address add 2001:db8:1::1/64 port p0\n"
		     "address add 192.0.2.1/24 port p1\n"
		     "address add 2001:db8:ffff::1/64 port p1\n"
		     "neighbor add 203.0.113.10 mac 02:00:00:00:00:10 port p0\n"
		     "neighbor add 192.0.2.2 mac 02:00:00:00:00:02 port p1\n"
		     "neighbor add 2001:db8:ffff::2 mac 02:00:00:00:00:02 port p1\n"
		     "role add pitr\nrole add petr\n"
		     "rloc add 192.0.2.1\nrloc add 2001:db8:ffff::1\n"
		     "eid-space add 10.0.0.0/8\neid-space add 2001:db8:e::/48\n"
		     "map-resolver add 192.0.2.2\n"
		     "map-cache add 10.1.0.0/16 rloc 192.0.2.2 priority 1 weight 1\n"
		     "map-cache add 2001:db8:e::/64 rloc 2001:db8:ffff::2 priority 1 weight 1\n";

struct rig rig;
struct frame frame;

void
make_packet(const char *dst, uint32_t serial, size_t len)
{
	struct addr to = ADDR(dst),
		    from = ADDR(addr_is_ipv6(&to) ? "2001:db8:1::10" : "203.0.113.10");

	frame_udp(&frame, &from, &to, 1000, serial, len);
}

void
put_packets(const char *dst, uint32_t first, unsigned int count)
{
	for (uint32_t serial = first; serial < first + count; serial++) {
		make_packet(dst, serial, 18);
		rig_put(&rig, OUTSIDE, &frame);
	}
}

void
expect_tunnelled(uint32_t first, unsigned int count)
{
	for (uint32_t serial = first; serial < first + count; serial++) {
		struct datagram outer, inner;
		struct ip_header ip;

		CHECK(rig_take(CORE, &frame) && frame_read(&frame, &ip, &outer));
		CHECK(frame_read_inner(&outer, &ip, &inner));
		CHECK_EQ(load32(inner.data), serial);
	}
}

uint64_t
drops(enum drop reason)
{
	return router_total_stats(rig.router).drops[reason];
}

void
finish(void)
{
	bool balanced = rig_balanced(&rig);

	rig_close(&rig);
	CHECK(balanced);
}

void
make_reply(const char *prefix, uint32_t ttl)
{
	struct prefix eid = PREFIX(prefix);
	uint8_t buffer[128];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct message message;
	struct record record;
	struct ip_header ip;
	struct datagram udp;

	CHECK(rig_take(CORE, &frame) && frame_read(&frame, &ip, &udp));
	CHECK_EQ(message_read(&message, udp.data, udp.len), WIRE_OK);
	CHECK_EQ(message_read(&message, message.ecm.inner.data, message.ecm.inner.len), WIRE_OK);
	map_reply_begin(&w, 0, message.nonce);
	record_init(&record, &eid, ttl);
	record.locators[record.locator_count++] =
		(struct locator){ADDR("192.0.2.2"), 1, 1, .flags = LISP_LOCATOR_REACHABLE};
	message_add_record(&w, &record);
	frame_datagram(&frame, &(struct datagram){udp.dst, udp.src, udp.dst_port, udp.src_port,
						  buffer, w.len});
}

void
put_reply(const char *prefix, uint32_t ttl)
{
	make_reply(prefix, ttl);
	rig_put(&rig, CORE, &frame);
}
