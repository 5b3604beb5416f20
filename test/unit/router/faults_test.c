/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Something runs out or falls silent, and then the router recovers with no help. The faults of the
 * clock, the disk and the process are in test/lab/test_faults.py.
 */
#include <rte_arp.h>
#include <rte_ethdev.h>

#include "datapath/hold.h"
#include "test/support/proxy.h"

#define FAR_SITE                                  \
	"route add 198.18.0.0/15 via 192.0.2.3\n" \
	"map-cache add 10.5.0.0/16 rloc 198.18.0.1 priority 1 weight 1\n"

/* Takes all of a pool's buffers but a few, as a list. */
static struct rte_mbuf *
hoard(struct rte_mempool *pool, unsigned int spared)
{
	struct rte_mbuf *list = NULL, *mbuf;

	while ((mbuf = rte_pktmbuf_alloc(pool)) != NULL) {
		mbuf->next = list;
		list = mbuf;
	}
	for (; spared > 0; spared--) {
		mbuf = list;
		list = mbuf->next;
		rte_pktmbuf_free_seg(mbuf);
	}
	return list;
}

static void
give_back(struct rte_mbuf *list)
{
	for (struct rte_mbuf *next; list != NULL; list = next) {
		next = list->next;
		list->next = NULL;
		rte_pktmbuf_free(list);
	}
}

TEST(request_that_finds_no_buffer_is_sent_again)
{
	struct rte_mbuf *hoarded;

	rig_open(&rig, proxy);
	hoarded = hoard(rig.router->pool, 0);
	put_packets("10.2.0.1", 0, 5);
	put_packets("10.1.0.1", 100, 5);
	rig_run(&rig, 500 * MILLISECOND);
	CHECK_EQ(drops(DROP_NO_BUFFER), 1);
	expect_tunnelled(100, 5);
	CHECK_EQ(rig.router->control->core.counters[COUNTER_REQUESTS_SENT], 0);
	CHECK(rig_command(&rig, "ping 192.0.2.2 count 1 timeout 10ms") != 0 &&
	      strstr(rig.error.text, "no-buffer") != NULL);
	CHECK_EQ(router_obstacle(rig.router, &rig.router->control->itr.pending.resolvers[0].addr),
		 DROP_NO_BUFFER);

	give_back(hoarded);
	rig_run(&rig, 600 * MILLISECOND);
	CHECK_EQ(rig.router->control->core.counters[COUNTER_REQUESTS_SENT], 1);
	put_reply("10.2.0.0/16", 10);
	rig_run(&rig, 0);
	expect_tunnelled(0, 5);
	finish();
}

/* Three fragments, with the buffers running out at each point in turn. */
TEST(fragmenting_without_buffers_sends_all_or_nothing)
{
	unsigned int whole = 0;

	rig_open(&rig, proxy);
	rig_configure(&rig, "set tunnel-mtu 600\n");
	rig_run(&rig, 0);
	for (unsigned int spared = 0; spared < 8; spared++) {
		uint8_t *ip = frame.data + RTE_ETHER_HDR_LEN;
		struct rte_mbuf *hoarded;
		unsigned int sent;

		make_packet("10.1.0.1", 0, 1400);
		ipv4_replace_word(ip, IPV4_FIELD(fragment_offset), 0);
		rig_put(&rig, OUTSIDE, &frame);
		hoarded = hoard(rig.router->ports[OUTSIDE]->port.pool, spared);
		rig_run(&rig, 0);
		give_back(hoarded);
		sent = rig_drain(CORE);
		whole += sent > 0;
		CHECK((sent == 0 || sent == 3) && rig_balanced(&rig));
	}
	CHECK(whole > 0 && whole < 8);
	CHECK_EQ(drops(DROP_NO_BUFFER), 8 - whole);
	finish();
}

/* The control lcore is busy elsewhere. */
static void
poll_worker_alone(void)
{
	while (worker_poll(rig.router->workers[0].worker, rig.now) > 0)
		continue;
}

static struct channel *
channel(void)
{
	return worker_channel(rig.router->workers[0].worker);
}

TEST(full_punt_ring_stops_no_forwarding)
{
	const unsigned int room = CHANNEL_PUNTS - 1;

	rig_open(&rig, proxy);
	put_packets("203.0.113.1", 0, 900);
	put_packets("10.1.0.1", 0, 5);
	poll_worker_alone();
	CHECK_EQ(drops(DROP_RING_FULL), 900 - room);
	expect_tunnelled(0, 5);

	rig_run(&rig, SECOND);
	CHECK_EQ(drops(DROP_NO_SERVICE), room);
	rig_drain(OUTSIDE);
	put_packets("203.0.113.1", 0, 1);
	rig_run(&rig, 0);
	CHECK_EQ(rig_drain(OUTSIDE), 1);
	finish();
}

TEST(miss_and_answer_that_find_their_rings_full_are_made_up_for)
{
	struct report idle = {.dst = PREFIX("10.1.0.1")};
	struct notice stale = {NOTICE_MAPPING, PREFIX("10.9.9.9")};

	rig_open(&rig, proxy);
	while (rte_ring_enqueue_elem(channel()->reports[REPORT_MISS], &idle, sizeof(idle)) == 0)
		continue;
	put_packets("10.2.0.1", 0, 5);
	poll_worker_alone();
	rig_run(&rig, 0);
	CHECK_EQ(rig_drain(CORE), 0);
	rig_run(&rig, 200 * MILLISECOND);

	put_reply("10.2.0.0/16", 10);
	poll_worker_alone();
	while (rte_ring_enqueue_elem(channel()->notices, &stale, sizeof(stale)) == 0)
		continue;
	rig_run(&rig, 0);
	CHECK_EQ(router_held_packets(rig.router), 5);
	rig_run(&rig, 200 * MILLISECOND);
	expect_tunnelled(0, 5);
	finish();
}

TEST(own_packets_that_find_their_ring_full_are_counted)
{
	const struct datagram datagram = {.dst = ADDR("192.0.2.2"), .data = (uint8_t[1]){0}, 1};
	const unsigned int room = CHANNEL_ORDERS - 1;

	rig_open(&rig, proxy);
	for (unsigned int i = 0; i < room + 10; i++)
		router_send(rig.router, &datagram, COUNTER_REPLIES_SENT);
	rig_run(&rig, 0);
	CHECK_EQ(drops(DROP_RING_FULL), 10);
	CHECK_EQ(rig_drain(CORE), room);
	router_send(rig.router, &datagram, COUNTER_REPLIES_SENT);
	rig_run(&rig, 0);
	CHECK_EQ(rig_drain(CORE), 1);
	finish();
}

/* A station on the core link says where it is. Its MAC address ends with the given byte. */
static void
put_arp_reply(const char *sender, uint8_t mac_end)
{
	const struct rte_ether_addr mac = {{2, 0, 0, 0, 0, mac_end}};
	struct writer w = writer_of(frame.data, sizeof(frame.data));

	write_bytes(&w, &rig_mac, sizeof(rig_mac));
	write_bytes(&w, &mac, sizeof(mac));
	write_u16(&w, RTE_ETHER_TYPE_ARP);
	write_bytes(&w, (uint8_t[]){0, RTE_ARP_HRD_ETHER, 8, 0, 6, 4, 0, RTE_ARP_OP_REPLY}, 8);
	write_bytes(&w, &mac, sizeof(mac));
	write_bytes(&w, ADDR(sender).bytes, 4);
	write_bytes(&w, &rig_mac, sizeof(rig_mac));
	write_bytes(&w, ADDR("192.0.2.1").bytes, 4);
	frame.len = w.len;
	rig_put(&rig, CORE, &frame);
	rig_run(&rig, 0);
}

/* Sends one packet, and returns the last byte of the MAC address that it left for, or 0. */
static unsigned int
next_hop_of(const char *dst)
{
	rig_drain(CORE);
	put_packets(dst, 0, 1);
	rig_run(&rig, 0);
	return rig_take(CORE, &frame) ? frame.data[RTE_ETHER_ADDR_LEN - 1] : 0;
}

TEST(silent_gateway_is_asked_until_it_answers)
{
	rig_open(&rig, proxy);
	rig_configure(&rig, FAR_SITE);
	put_arp_reply("192.0.2.3", 3);
	CHECK_EQ(next_hop_of("10.5.0.1"), 3);

	rig_run(&rig, NEIGHBOR_REFRESH_DEFAULT + 4 * SECOND);
	for (unsigned int second = 0; second < 20; second++) {
		rig_drain(CORE);
		put_packets("10.5.0.1", 0, 10);
		rig_run(&rig, SECOND);
		CHECK_EQ(rig_drain(CORE), 1);
	}
	rig_run(&rig, 4 * SECOND);
	CHECK_EQ(drops(DROP_NO_NEIGHBOR), 200);
	CHECK(rig_drain(OUTSIDE) > 0);

	rig_drain(CORE);
	put_packets("10.5.0.1", 0, 10);
	put_arp_reply("192.0.2.3", 4);
	expect_tunnelled(0, 10);
	CHECK_EQ(next_hop_of("10.5.0.1"), 4);
	finish();
}

static void
set_core_link(bool up)
{
	CHECK_EQ(up ? rte_eth_dev_set_link_up(CORE) : rte_eth_dev_set_link_down(CORE), 0);
}

TEST(flapping_link_leaves_nothing_behind)
{
	uint64_t seed = 5, used;

	rig_open(&rig, proxy);
	rig_configure(&rig, FAR_SITE "set log-level error\n");
	put_arp_reply("192.0.2.3", 3);
	used = rig.router->tables->arena.used;
	for (unsigned int flap = 0; flap < 400; flap++) {
		set_core_link(flap % 2 == 1);
		put_packets("10.1.0.1", 0, 20);
		put_packets("10.2.0.1", 0, 20);
		put_packets("10.5.0.1", 0, 20);
		if (random_below(&seed, 2) == 0)
			put_arp_reply("192.0.2.3", 3);
		rig_run(&rig, random_below(&seed, 300) * MILLISECOND);
		rig_drain(CORE);
		rig_drain(OUTSIDE);
		CHECK(rig_balanced(&rig));
	}
	CHECK(drops(DROP_NO_LOCATOR) > 0);

	rig_run(&rig, 4 * SECOND);
	put_arp_reply("192.0.2.3", 3);
	CHECK_EQ(next_hop_of("10.1.0.1"), 2);
	CHECK_EQ(next_hop_of("10.5.0.1"), 3);
	CHECK_EQ(router_held_packets(rig.router), 0);
	CHECK_EQ(rig.router->tables->arena.used, used);
	finish();
}

/* Scattered mappings, half of them with an RLOC of their own. They last a minute. */
static void
fill_tables(void)
{
	struct control *c = rig.router->control;
	static uint64_t seed;
	struct record record;

	for (unsigned int refused = 0; refused < 1000;) {
		struct prefix eid = PREFIX("10.128.0.1");
		struct addr rloc = ADDR("198.19.0.1");

		eid.addr.bytes[1] |= random_next(&seed);
		store16(eid.addr.bytes + 2, random_next(&seed));
		if (random_below(&seed, 2) == 0)
			store16(rloc.bytes + 2, random_next(&seed));
		record_init(&record, &eid, 1);
		record.locators[record.locator_count++] =
			(struct locator){rloc, 1, 1, .flags = LISP_LOCATOR_REACHABLE};
		refused += map_cache_install(&c->itr, &record, c->core.now + MINUTE, &rloc) != 0;
	}
}

static void
open_with_full_tables(void)
{
	rig_open(&rig, proxy);
	rig_configure(&rig,
		      FAR_SITE "set table-memory 2\nset log-level error\n"
			       "map-cache add 10.5.0.0/16 rloc 192.0.2.2 priority 2 weight 1\n");
	put_arp_reply("192.0.2.3", 3);
	fill_tables();
	CHECK(rig.router->control->itr.map_cache.learned_count > 100);
}

TEST(full_tables_refuse_new_mappings_until_old_ones_expire)
{
	open_with_full_tables();
	CHECK(rig_command(&rig, "map-cache add 10.7.7.7/32 action drop") != 0);
	CHECK(strstr(rig.error.text, "table-memory") != NULL);
	rig_drain(CORE);
	put_packets("10.2.2.1", 0, 1);
	rig_run(&rig, 0);
	put_reply("10.2.2.0/25", 10);
	rig_run(&rig, 0);
	CHECK_EQ(drops(DROP_UNRESOLVED), 1);
	CHECK_EQ(next_hop_of("10.1.0.1"), 2);

	rig_run(&rig, MINUTE + SECOND);
	rig_drain(CORE);
	put_packets("10.2.2.1", 7, 1);
	rig_run(&rig, 0);
	put_reply("10.2.2.0/25", 10);
	rig_run(&rig, 0);
	expect_tunnelled(7, 1);
	finish();
}

/* Takes the crumbs too, as growth of another shape would. */
static void
sweep_arena(void)
{
	for (size_t size = 16; size <= 4096; size *= 2)
		while (arena_alloc(&rig.router->tables->arena, size) != 0)
			continue;
}

TEST(full_tables_still_follow_a_gateway_and_fail_over)
{
	open_with_full_tables();
	for (uint8_t mac = 4; mac < 250; mac++) {
		sweep_arena();
		put_arp_reply("192.0.2.3", mac);
		CHECK_EQ(next_hop_of("10.5.0.1"), mac);
	}
	sweep_arena();
	rig_configure(&rig, "route del 198.18.0.0/15\n");
	rig_run(&rig, 0);
	CHECK_EQ(next_hop_of("10.5.0.1"), 2);
	finish();
}

/* With the limit below what is in use, not even a rewrite has room. */
TEST(updates_that_found_no_table_memory_are_made_later)
{
	struct arena *arena;

	rig_open(&rig, proxy);
	rig_configure(&rig, FAR_SITE "route add 8.8.8.8/32 via 192.0.2.2\nset log-level error\n");
	arena = &rig.router->tables->arena;
	set_core_link(false);
	rig_run(&rig, SECOND);

	arena->limit = 0;
	reclaim_flush(arena->reclaim);
	memset(arena->free_lists, 0, sizeof(arena->free_lists));
	set_core_link(true);
	rig_run(&rig, SECOND);
	put_arp_reply("192.0.2.3", 3);
	CHECK_EQ(next_hop_of("10.1.0.1"), 0);

	rig_configure(&rig, "set table-memory 64\n");
	rig_run(&rig, 2 * SECOND);
	CHECK_EQ(next_hop_of("10.1.0.1"), 2);
	CHECK_EQ(next_hop_of("10.5.0.1"), 3);
	CHECK_EQ(next_hop_of("8.8.8.8"), 2);
	finish();
}

TEST(packets_that_are_held_when_the_counters_are_cleared_stay_accounted_for)
{
	rig_open(&rig, proxy);
	put_packets("10.2.0.1", 0, 5);
	rig_run(&rig, 0);
	rig_configure(&rig, "clear stats\nclear stats\n");
	CHECK_EQ(router_held_packets(rig.router), 5);
	CHECK(rig_balanced(&rig));

	put_reply("10.2.0.0/16", 10);
	rig_run(&rig, 0);
	expect_tunnelled(0, 5);
	CHECK(rig_balanced(&rig));
	rig_configure(&rig, "clear stats\n");
	CHECK_EQ(rig.router->carried, 0);
	finish();
}
