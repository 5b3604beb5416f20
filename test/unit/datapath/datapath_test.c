/* SPDX-License-Identifier: BSD-3-Clause */
/* What needs exact control of bursts, queues and time. test/lab covers the rest. */
#include "datapath/flow_hash.h"
#include "datapath/hold.h"
#include "router/tunnel.h"
#include "test/support/proxy.h"

TEST(full_transmit_queue_drops_and_counts)
{
	rig_open(&rig, proxy);
	for (unsigned int round = 0; round < 3; round++) {
		put_packets("10.1.0.1", 0, 500);
		rig_run(&rig, 0);
	}
	CHECK_EQ(drops(DROP_TX_FULL), 1500 - RIG_RING_SIZE);
	CHECK_EQ(rig_drain(CORE), RIG_RING_SIZE);
	put_packets("10.1.0.1", 7, 1);
	rig_run(&rig, 0);
	expect_tunnelled(7, 1);
	finish();
}

TEST(flood_of_misses_makes_one_report)
{
	rig_open(&rig, proxy);
	for (unsigned int round = 0; round < 50; round++) {
		put_packets("10.2.0.1", 1000 * round, 1000);
		rig_run(&rig, 10 * MILLISECOND);
	}
	CHECK_EQ(rig.router->control->core.counters[COUNTER_MISSES], 1);
	CHECK_EQ(drops(DROP_HOLD_FULL), 50000 - HOLD_QUEUE_LEN);
	put_reply("10.2.0.0/16", 10);
	rig_run(&rig, 0);
	expect_tunnelled(0, HOLD_QUEUE_LEN);
	CHECK_EQ(rig_drain(CORE), 0);
	finish();
}

/* The mapping appears with no notice, so new packets could overtake the held ones. */
TEST(new_packets_wait_behind_held_ones)
{
	rig_open(&rig, proxy);
	put_packets("10.2.0.1", 0, 5);
	rig_run(&rig, 0);
	rig_drain(CORE);
	CHECK_EQ(rig_command(&rig, "map-cache add 10.2.0.0/16 rloc 192.0.2.2 priority 1 weight 1"),
		 0);
	put_packets("10.2.0.1", 5, 5);
	rig_run(&rig, 200 * MILLISECOND);
	expect_tunnelled(0, 10);
	finish();
}

TEST(held_packets_expire)
{
	rig_open(&rig, proxy);
	put_packets("10.2.0.1", 0, 3);
	rig_run(&rig, 2900 * MILLISECOND);
	CHECK_EQ(router_held_packets(rig.router), 3);
	rig_run(&rig, 300 * MILLISECOND);
	CHECK_EQ(drops(DROP_UNRESOLVED), 3);
	finish();
}

TEST(scan_holds_a_bounded_number_of_packets)
{
	rig_open(&rig, proxy);
	rig.router->tables->misses_per_source = 0;
	for (unsigned int i = 0; i < 20000; i++) {
		char dst[20];

		snprintf(dst, sizeof(dst), "10.9.%u.%u", i >> 8, i & 0xff);
		put_packets(dst, 0, 3);
		rig_run(&rig, 0);
		rig_drain(CORE);
		CHECK(router_held_packets(rig.router) <= WORKER_HELD_MAX);
	}
	rig_run(&rig, 4 * SECOND);
	CHECK_EQ(router_held_packets(rig.router), 0);
	finish();
}

TEST(active_mapping_is_refreshed_with_no_packet_held)
{
	unsigned int refreshes = 0;

	rig_open(&rig, proxy);
	put_packets("10.2.0.1", 0, 1);
	rig_run(&rig, 0);
	put_reply("10.2.0.0/16", 1);
	rig_run(&rig, 0);
	rig_drain(CORE);
	for (uint32_t second = 1; second < 200; second++) {
		uint64_t requests = rig.router->control->core.counters[COUNTER_REQUESTS_SENT];

		put_packets("10.2.0.1", second, 1);
		rig_run(&rig, SECOND);
		expect_tunnelled(second, 1);
		if (rig.router->control->core.counters[COUNTER_REQUESTS_SENT] > requests) {
			put_reply("10.2.0.0/16", 1);
			refreshes++;
		}
	}
	CHECK_EQ(refreshes, 4);
	CHECK_EQ(router_total_stats(rig.router).slow[SLOW_MISS], 1);
	finish();
}

TEST(chained_mbuf_keeps_its_place_in_the_flow)
{
	struct rte_mbuf *head, *tail;

	rig_open(&rig, proxy);
	put_packets("10.1.0.1", 0, 1);
	make_packet("10.1.0.1", 1, 1000);
	head = rig_mbuf(&rig, OUTSIDE, &frame);
	tail = rig_mbuf(&rig, OUTSIDE, &frame);
	rte_pktmbuf_trim(head, frame.len - 20);
	rte_pktmbuf_adj(tail, 20);
	rte_pktmbuf_chain(head, tail);
	rig_put_mbuf(OUTSIDE, head);
	put_packets("10.1.0.1", 2, 1);
	rig_run(&rig, 0);
	expect_tunnelled(0, 3);
	CHECK_EQ(router_total_stats(rig.router).slow[SLOW_CHAINED], 1);
	finish();
}

TEST(receive_checksum_offload_is_believed_only_when_good)
{
	static const uint64_t flags[] = {RTE_MBUF_F_RX_IP_CKSUM_GOOD, RTE_MBUF_F_RX_IP_CKSUM_BAD,
					 RTE_MBUF_F_RX_IP_CKSUM_UNKNOWN,
					 RTE_MBUF_F_RX_IP_CKSUM_NONE};

	rig_open(&rig, proxy);
	make_packet("10.1.0.1", 0, 18);
	frame.data[RTE_ETHER_HDR_LEN + IPV4_FIELD(hdr_checksum)] ^= 1;
	for (unsigned int i = 0; i < RTE_DIM(flags); i++) {
		struct rte_mbuf *mbuf = rig_mbuf(&rig, OUTSIDE, &frame);

		mbuf->ol_flags = flags[i];
		rig_put_mbuf(OUTSIDE, mbuf);
		rig_run(&rig, 0);
		CHECK_EQ(drops(DROP_BAD_CHECKSUM), i);
	}
	finish();
}

TEST(transmit_checksum_offload_leaves_the_field_to_the_port)
{
	struct rte_mbuf *mbuf;

	rig_open(&rig, proxy);
	rig.router->ports[CORE]->iface->offloads_checksum = true;
	rig.router->host->next_hops_changed = true;
	tunnel_settle(rig.router);
	put_packets("10.1.0.1", 0, 1);
	rig_run(&rig, 0);
	mbuf = rig_take_mbuf(CORE);
	CHECK(mbuf != NULL && mbuf->l2_len == 14 && mbuf->l3_len == 20);
	CHECK_EQ(mbuf->ol_flags, RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_IP_CKSUM);
	CHECK_EQ(rte_pktmbuf_mtod_offset(mbuf, struct rte_ipv4_hdr *, 14)->hdr_checksum, 0);
	rte_pktmbuf_free(mbuf);
	finish();
}

TEST(transmit_checksum_offload_gives_a_borrowed_buffer_back)
{
	rig_open(&rig, proxy);
	rig.router->ports[CORE]->iface->offloads_checksum = true;
	rig.router->host->next_hops_changed = true;
	tunnel_settle(rig.router);
	make_packet("10.1.0.1", 0, 18);
	for (unsigned int i = 0; i < BURST; i++) {
		struct rte_mbuf *owner = rig_mbuf(&rig, OUTSIDE, &frame);

		rig_put_mbuf(OUTSIDE, rte_pktmbuf_clone(owner, owner->pool));
		rte_pktmbuf_free(owner);
	}
	rig_run(&rig, 0);
	CHECK_EQ(rig_drain(CORE), BURST);
	finish();
}

TEST(header_updates_keep_every_checksum_right)
{
	uint8_t *ip = frame.data + RTE_ETHER_HDR_LEN;

	make_packet("10.1.0.1", 0, 18);
	for (uint32_t id = 0; id <= UINT16_MAX; id++) {
		ipv4_replace_word(ip, IPV4_FIELD(packet_id), id);
		ip_set_tos(ip, false, id / 3);
		ip_set_ttl(ip, false, 2 + id % 250);
		ip_decrement_ttl(ip, false);
		CHECK(ipv4_checksum_ok(ip) && ip_checksum(ip, IPV4_HEADER_LEN) == 0);
		ip[id % IPV4_HEADER_LEN] ^= 1 << id % 8;
		CHECK(!ipv4_checksum_ok(ip));
		ip[id % IPV4_HEADER_LEN] ^= 1 << id % 8;
	}
}

/* Flows that differ in one counting field, as a generator or a NAT makes them. */
TEST(flow_hash_spreads_each_field_at_both_ends)
{
	static const struct {
		const char *dst;
		size_t offset;
	} fields[] = {{"10.1.0.1", 14},	     {"10.1.0.1", 18},	    {"10.1.0.1", 20},
		      {"10.1.0.1", 22},	     {"2001:db8:e::1", 12}, {"2001:db8:e::1", 22},
		      {"2001:db8:e::1", 28}, {"2001:db8:e::1", 38}, {"2001:db8:e::1", 40}};
	uint8_t *ip = frame.data + RTE_ETHER_HDR_LEN;

	for (unsigned int f = 0; f < RTE_DIM(fields); f++) {
		unsigned int cells[16][4] = {0};

		make_packet(fields[f].dst, 0, 18);
		for (uint32_t value = 0; value < 64 * 400; value++) {
			uint32_t hash;

			store16(ip + fields[f].offset, rte_cpu_to_be_16(value));
			hash = flow_hash(ip, ip[0] >> 4 == 6, 0);
			cells[hash >> 28][(hash >> 15 & 1) << 1 | (hash & 1)]++;
		}
		for (unsigned int cell = 0; cell < 64; cell++)
			CHECK(cells[cell / 4][cell % 4] > 300 && cells[cell / 4][cell % 4] < 500);
	}
}

static void
make_damaged_frame(uint64_t *seed)
{
	static const char *const targets[] = {"10.1.0.1",      "10.2.0.1", "203.0.113.1",
					      "203.0.113.77",  "8.8.8.8",  "2001:db8:e::1",
					      "2001:db8:1::1", "ff02::1"};
	struct addr eid = ADDR("10.1.0.1"), far = ADDR("192.0.2.2"), near = ADDR("192.0.2.1");
	uint8_t *ip = frame.data + RTE_ETHER_HDR_LEN;

	make_packet(targets[random_below(seed, RTE_DIM(targets))], 0, random_below(seed, 1600));
	if (random_below(seed, 3) == 0) {
		struct addr host = ADDR("203.0.113.10");

		frame_udp(&frame, &eid, &host, 1, 0, random_below(seed, 1600));
		frame_encapsulate(&frame, &far, &near, random_below(seed, 8) == 0);
	}
	for (unsigned int n = random_below(seed, 3); n > 0; n--)
		frame.data[random_below(seed, 72)] = random_next(seed);
	if (random_below(seed, 4) > 0 && ip[0] >> 4 == 4) {
		store16(ip + IPV4_FIELD(hdr_checksum), 0);
		store16(ip + IPV4_FIELD(hdr_checksum),
			rte_cpu_to_be_16(ip_checksum(ip, 4UL * (ip[0] & 15))));
	}
	if (random_below(seed, 10) == 0)
		frame.len = random_below(seed, frame.len);
}

TEST(every_packet_is_accounted_for_whatever_arrives)
{
	unsigned int reasons = 0;
	uint64_t seed = 11;

	rig_open(&rig, proxy);
	for (unsigned int round = 0; round < 1500; round++) {
		for (unsigned int n = random_below(&seed, 200); n > 0; n--) {
			make_damaged_frame(&seed);
			rig_put(&rig, n % 2, &frame);
		}
		rig_run(&rig, 10 * MILLISECOND);
		rig_drain(OUTSIDE);
		rig_drain(CORE);
		CHECK(rig_balanced(&rig));
	}
	for (enum drop reason = 0; reason < DROP_COUNT; reason++)
		reasons += drops(reason) > 0;
	CHECK(reasons >= 15);
	finish();
}

TEST(deleting_everything_gives_the_memory_back)
{
	static const char *const lines[] = {
		"route add 0.0.0.0/0 via 192.0.2.2",
		"route add 0.0.0.0/0 via 192.0.2.3",
		"eid-space add 172.16.0.0/12",
		"use-petr add 198.18.0.1 priority 1 weight 1",
		"map-cache add 10.3.3.0/24 rloc 198.18.0.2 priority 1 weight 1",
		"map-cache add 10.3.3.0/24 rloc 198.18.0.3 priority 1 weight 3",
		"map-cache add 2001:db8:e:1::/64 action drop",
		"role add itr",
		"database add 10.7.7.0/25 rloc 192.0.2.1 priority 1 weight 1",
	};
	uint64_t before;

	rig_open(&rig, proxy);
	before = rig.router->tables->arena.used;
	for (unsigned int i = 0; i < RTE_DIM(lines); i++)
		CHECK_EQ(rig_command(&rig, lines[i]), 0);
	rig_run(&rig, 0);
	CHECK(rig.router->tables->arena.used > before);
	for (unsigned int i = 0; i < RTE_DIM(lines); i++) {
		const char *add = strstr(lines[i], " add ");
		char line[100];

		snprintf(line, sizeof(line), "%.*s del%s", (int)(add - lines[i]), lines[i],
			 add + 4);
		CHECK_EQ(rig_command(&rig, line), 0);
	}
	rig_run(&rig, 5 * SECOND);
	CHECK_EQ(rig.router->tables->arena.used, before);
	finish();
}
