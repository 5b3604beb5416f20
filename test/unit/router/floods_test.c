/* SPDX-License-Identifier: BSD-3-Clause */
/* What a scan or a flood must not take from others, and whom the router must not answer. */
#include "datapath/hold.h"
#include "test/support/proxy.h"
#include "wire/membership.h"

#define SCANNER "198.51.100.66"
#define SCANNER6 "2001:db8:bad::1"

static uint64_t
counter(enum counter which)
{
	return rig.router->control->core.counters[which];
}

/*
 * Packets to random addresses that differ from dst in their last two bytes. The last `forged` bytes
 * of the source are random too.
 */
static void
scan(const char *src, const char *dst, size_t forged, unsigned int count)
{
	struct addr from = ADDR(src), to = ADDR(dst);
	static uint64_t seed;

	for (unsigned int i = 1; i <= count; i++) {
		uint64_t random = random_next(&seed);

		memcpy(from.bytes + addr_size(&from) - forged, &random, forged);
		store16(to.bytes + addr_size(&to) - 2, random_next(&seed));
		frame_udp(&frame, &from, &to, 1000, 0, 18);
		rig_put(&rig, OUTSIDE, &frame);
		if (i % BURST == 0 || i == count) {
			rig_run(&rig, 0);
			rig_drain(CORE);
			rig_drain(OUTSIDE);
		}
	}
}

/* The first packets of a flow must still be there when their answer comes. */
static void
expect_miss_to_outlast_scan(const char *src, const char *dst, size_t forged)
{
	static struct frame answer;

	rig_open(&rig, proxy);
	rig_configure(&rig, "route add 8.0.0.0/8 via 192.0.2.3\n");
	rig_run(&rig, 0);
	rig_drain(CORE);
	put_packets("10.2.0.1", 0, 3);
	rig_run(&rig, 0);
	make_reply("10.2.0.0/16", 10);
	answer = frame;

	scan(src, dst, forged, 10000);
	CHECK(drops(DROP_MISS_POLICED) > 8000);
	rig_put(&rig, CORE, &answer);
	rig_run(&rig, 0);
	expect_tunnelled(0, 3);
	finish();
}

TEST(scan_of_the_eid_space_is_policed_by_source)
{
	expect_miss_to_outlast_scan(SCANNER, "10.9.0.0", 0);
}

TEST(ipv6_scanner_is_its_whole_subnet)
{
	expect_miss_to_outlast_scan(SCANNER6, "2001:db8:e:9::", 8);
}

TEST(scan_of_a_connected_subnet_is_policed_by_source)
{
	expect_miss_to_outlast_scan(SCANNER6, "2001:db8:ffff::1:0", 0);
}

TEST(scan_behind_a_silent_gateway_is_policed_by_source)
{
	expect_miss_to_outlast_scan(SCANNER, "8.0.0.0", 0);
}

TEST(second_try_gets_past_a_scan_from_forged_sources)
{
	rig_open(&rig, proxy);
	for (unsigned int step = 0; step < 50; step++) {
		struct addr block = {FAMILY_IPV4, {10, 9 + step}};

		rig_run(&rig, 10 * MILLISECOND);
		scan(SCANNER, addr_text(&block).s, 3, 500);
	}
	put_packets("10.2.0.1", 0, 2);
	rig_run(&rig, 0);
	put_reply("10.2.0.0/16", 10);
	rig_run(&rig, 0);
	expect_tunnelled(1, 1);
	finish();
}

TEST(scan_from_forged_sources_is_policed_in_total)
{
	rig_open(&rig, proxy);
	rig_configure(&rig, "set map-request-rate 1000\n");
	for (unsigned int step = 0; step < 50; step++) {
		scan(SCANNER, "10.9.0.0", 3, 500);
		put_packets("10.1.0.1", step, 1);
		rig_run(&rig, 10 * MILLISECOND);
		expect_tunnelled(step, 1);
		CHECK(router_held_packets(rig.router) <= WORKER_HELD_MAX);
	}
	/* Half a second's worth, after a burst of a tenth. */
	CHECK(counter(COUNTER_REQUESTS_SENT) > 500 && counter(COUNTER_REQUESTS_SENT) <= 600);
	CHECK_EQ(rig.router->control->itr.pending.waiting, counter(COUNTER_REQUESTS_SENT));
	finish();
}

static void
make_group_punt(enum punt_class kind)
{
	static const uint8_t types[PUNT_CLASSES][4] = {[PUNT_GROUP_NEIGHBOR] = {8, 6},
						       [PUNT_GROUP_ROUTING] = {0, 46, 0xfe, 0xfe},
						       [PUNT_GROUP_LOCAL] = {0x88, 0xcc}};

	make_packet("203.0.113.1", 0, 18);
	memset(frame.data, 0xff, RTE_ETHER_ADDR_LEN);
	memcpy(frame.data + offsetof(struct rte_ether_hdr, ether_type), types[kind], 4);
}

static void
make_punt(enum punt_class kind)
{
	static const uint16_t ports[] = {
		[PUNT_LISP] = LISP_CONTROL_PORT, [PUNT_ROUTING] = 3784, [PUNT_LOCAL] = 9};

	if (kind >= PUNT_GROUP_NEIGHBOR && kind <= PUNT_GROUP_LOCAL) {
		make_group_punt(kind);
	} else if (kind == PUNT_TOO_BIG) {
		make_packet("10.1.0.1", 0, 1472);
	} else if (kind == PUNT_ERROR) {
		make_packet("8.8.8.8", 0, 18);
	} else if (kind == PUNT_NEIGHBOR) {
		make_packet("203.0.113.1", 0, 18);
		store16(frame.data + offsetof(struct rte_ether_hdr, ether_type),
			RTE_BE16(RTE_ETHER_TYPE_ARP));
	} else {
		frame_datagram(&frame, &(struct datagram){ADDR("203.0.113.10"), ADDR("203.0.113.1"),
							  1000, ports[kind], (uint8_t[1]){0}, 1});
	}
}

/* Returns how many of them the worker hands to the control lcore, which then catches up. */
static unsigned int
offer_punts(enum punt_class kind, unsigned int count)
{
	struct worker *worker = rig.router->workers[0].worker;
	unsigned int taken;

	make_punt(kind);
	while (count-- > 0)
		rig_put(&rig, OUTSIDE, &frame);
	while (worker_poll(worker, rig.now) > 0)
		continue;
	taken = rte_ring_count(worker_channel(worker)->punts[kind]);
	rig_run(&rig, 0);
	rig_drain(OUTSIDE);
	return taken;
}

TEST(each_class_of_punt_has_a_limit_of_its_own)
{
	static const unsigned int bursts[PUNT_CLASSES] = {
		[PUNT_LISP] = 200000,	      [PUNT_NEIGHBOR] = 2000,	   [PUNT_ROUTING] = 10000,
		[PUNT_LOCAL] = 2000,	      [PUNT_ERROR] = 1000,	   [PUNT_TOO_BIG] = 1000,
		[PUNT_GROUP_NEIGHBOR] = 2000, [PUNT_GROUP_ROUTING] = 2000, [PUNT_GROUP_LOCAL] = 500,
	};

	rig_open(&rig, proxy);
	rig_configure(&rig, "set log-level error\n");
	rig.router->tables->ingress[OUTSIDE].has_tap = true;
	for (enum punt_class flooded = 0; flooded < PUNT_CLASSES; flooded++) {
		unsigned int total = 0, taken;

		while ((taken = offer_punts(flooded, 500)) > 0 && total <= bursts[flooded])
			total += taken;
		CHECK_EQ(total, bursts[flooded]);
		for (enum punt_class kind = 0; kind < PUNT_CLASSES; kind++)
			CHECK_EQ(offer_punts(kind, 1), kind != flooded);
		rig_leap(&rig, SECOND);
		CHECK_EQ(offer_punts(flooded, 1), 1);
		rig_leap(&rig, SECOND);
	}
	finish();
}

static void
put_membership(struct addr host, struct addr group)
{
	struct writer w = writer_of(frame.data, sizeof(frame.data));

	frame_udp(&frame, &host, &group, 1000, 0, 32);
	frame.data[0] = RTE_ETHER_GROUP_ADDR;
	w.len = RTE_ETHER_HDR_LEN;
	membership_write_query(&w, &host, &group, NULL, &(struct membership_query){1000, 125, 2});
	frame.len = w.len;
	rig_put(&rig, OUTSIDE, &frame);
}

/* So joins starve no routing protocol, and a storm of service discovery ends no stream. */
TEST(igmp_and_mld_are_limited_with_arp_and_nd)
{
	struct worker *worker;

	rig_open(&rig, proxy);
	rig_configure(&rig, "multicast add 239.0.0.0/8\n");
	worker = rig.router->workers[0].worker;
	put_membership(ADDR("203.0.113.10"), ADDR("239.1.1.1"));
	put_membership(ADDR("fe80::10"), ADDR("ff3e::1"));
	worker_poll(worker, rig.now);
	CHECK_EQ(rte_ring_count(worker_channel(worker)->punts[PUNT_GROUP_NEIGHBOR]), 2);
	rig_run(&rig, 0);
	finish();
}

TEST(flood_of_unreachables_leaves_path_mtu_discovery_working)
{
	rig_open(&rig, proxy);
	scan("203.0.113.10", "8.0.0.0", 0, 3000);
	make_packet("10.1.0.1", 0, 1472);
	rig_put(&rig, OUTSIDE, &frame);
	rig_run(&rig, 0);
	CHECK_EQ(rig_drain(OUTSIDE), 1);
	finish();
}

static const char *const nobody[] = {
	"0.0.0.0",   "127.0.0.1", "169.254.0.1",     "192.0.2.255",
	"224.0.0.1", "240.0.0.1", "255.255.255.255", "::",
	"::1",	     "fe80::1",	  "ff02::1",	     "::ffff:192.0.2.2",
};

static void
open_with_default_routes(void)
{
	rig_open(&rig, proxy);
	rig_configure(&rig, "route add 0.0.0.0/0 via 192.0.2.2\n"
			    "route add ::/0 via 2001:db8:ffff::2\n");
	rig_run(&rig, 0);
}

/* A probe, which a PETR answers for anyone. */
static void
make_probe(const char *src, const char *itr_rloc)
{
	struct map_request request = {.itr_rloc_count = 1,
				      .itr_rlocs = {ADDR(itr_rloc)},
				      .query_count = 1,
				      .queries = {{PREFIX("10.1.0.1")}}};
	uint8_t buffer[128];
	struct writer w = writer_of(buffer, sizeof(buffer));

	map_request_write(&w, LISP_REQUEST_PROBE, 1, &request);
	frame_datagram(&frame, &(struct datagram){ADDR(src), ADDR("192.0.2.1"), LISP_CONTROL_PORT,
						  LISP_CONTROL_PORT, buffer, w.len});
}

static unsigned int
answers_to_frame(void)
{
	rig_put(&rig, CORE, &frame);
	rig_run(&rig, 0);
	return rig_drain(CORE) + rig_drain(OUTSIDE);
}

static void
make_packet_for_a_closed_port(const char *src)
{
	struct addr from = ADDR(src);
	struct addr to = ADDR(addr_is_ipv6(&from) ? "2001:db8:ffff::1" : "192.0.2.1");

	frame_udp(&frame, &from, &to, 1000, 0, 18);
}

TEST(no_reply_or_error_goes_to_a_group_a_broadcast_or_a_martian)
{
	open_with_default_routes();
	make_probe("192.0.2.2", "198.18.0.1");
	CHECK_EQ(answers_to_frame(), 1);
	make_packet_for_a_closed_port("198.18.0.1");
	CHECK_EQ(answers_to_frame(), 1);
	for (unsigned int i = 0; i < RTE_DIM(nobody); i++) {
		make_probe("192.0.2.2", nobody[i]);
		CHECK_EQ(answers_to_frame(), 0);
		make_packet_for_a_closed_port(nobody[i]);
		CHECK_EQ(answers_to_frame(), 0);
	}
	finish();
}

TEST(no_tunnel_leads_to_a_group_a_broadcast_or_a_martian)
{
	struct prefix eid = PREFIX("10.2.0.0/16");
	struct addr source = ADDR("192.0.2.2");
	struct record record;

	open_with_default_routes();
	record_init(&record, &eid, 1);
	for (unsigned int i = 0; i < RTE_DIM(nobody); i++)
		record.locators[record.locator_count++] =
			(struct locator){ADDR(nobody[i]), 1, 1, .flags = LISP_LOCATOR_REACHABLE};
	CHECK_EQ(map_cache_install(&rig.router->control->itr, &record, rig.now + MINUTE, &source),
		 0);
	/* A subnet's broadcast address is kept, as an RLOC that has no route. */
	CHECK_EQ(counter(COUNTER_LOCATORS_REFUSED), RTE_DIM(nobody) - 1);
	put_packets("10.2.0.1", 0, 1);
	rig_run(&rig, 0);
	CHECK_EQ(drops(DROP_NO_LOCATOR), 1);
	/* All that leaves is the request for a better mapping. */
	make_reply("10.2.0.0/16", 1);
	CHECK_EQ(rig_drain(CORE), 0);
	finish();
}

TEST(control_message_out_of_one_or_two_tunnels_is_not_heard)
{
	struct addr far = ADDR("10.1.0.9"), near = ADDR("192.0.2.1");

	open_with_default_routes();
	for (unsigned int tunnels = 0; tunnels <= 2; tunnels++) {
		make_probe("10.1.0.1", "198.18.0.1");
		for (unsigned int i = 0; i < tunnels; i++)
			frame_encapsulate(&frame, &far, &near, 0);
		answers_to_frame();
		CHECK_EQ(counter(COUNTER_REQUESTS_RECEIVED), 1);
		CHECK_EQ(drops(DROP_NO_SERVICE), tunnels);
	}
	finish();
}

TEST(explicit_paths_have_a_limited_number_of_hops)
{
	struct hop hops[LCAF_HOPS_MAX + 1];

	for (unsigned int i = 0; i < RTE_DIM(hops); i++)
		hops[i] = (struct hop){ADDR("192.0.2.9")};
	for (unsigned int count = LCAF_HOPS_MAX; count <= RTE_DIM(hops); count++) {
		struct writer w = writer_of(frame.data, sizeof(frame.data));
		struct hop_list list = {0};
		struct addr rloc;
		struct reader r;

		lcaf_write_path(&w, hops, count);
		r = reader_of(w.start, w.len);
		lcaf_read_rloc(&r, &rloc, &list);
		CHECK_EQ(r.error, count == LCAF_HOPS_MAX ? WIRE_OK : WIRE_TOO_COMPLEX);
		CHECK_EQ(list.count, LCAF_HOPS_MAX);
	}
}
