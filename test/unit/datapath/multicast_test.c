/* SPDX-License-Identifier: BSD-3-Clause */
/* Multicast on the rig: what takes a clock, a full table, or a look at the mbufs. */
#include "multicast/multicasting.h"
#include "test/support/proxy.h"

#define LAN OUTSIDE
#define HOST "203.0.113.10"
#define FAR "10.1.0.5"
#define GROUP "239.1.1.1"

static const char site[] = "address add 203.0.113.9/24 port p0\naddress add 192.0.2.1/24 port p1\n"
			   "vlan add v port p0 id 7\naddress add 198.51.100.1/24 port v\n"
			   "neighbor add 192.0.2.2 mac 02:00:00:00:00:02 port p1\n"
			   "route add 0.0.0.0/0 via 192.0.2.2\nrloc add 192.0.2.1\nrole add xtr\n"
			   "database add 203.0.113.0/24 rloc 192.0.2.1 priority 1 weight 1\n"
			   "multicast add 224.0.0.0/4\n";

static void
put_to(const char *source, const char *group, uint32_t serial, const char *rloc)
{
	frame_udp(&frame, (struct addr[]){ADDR(source)}, (struct addr[]){ADDR(group)}, 1000, serial,
		  100);
	if (rloc != NULL)
		frame_encapsulate(&frame, (struct addr[]){ADDR(rloc)},
				  (struct addr[]){ADDR("192.0.2.1")}, 0);
	rig_put(&rig, rloc != NULL ? CORE : LAN, &frame);
}

static bool
reaches_lan(const char *source, const char *group, const char *rloc)
{
	rig_drain(LAN);
	put_to(source, group, 0, rloc);
	rig_run(&rig, 2 * MILLISECOND);
	return rig_take(LAN, &frame);
}

/* The bytes of an IGMP message, with zeros for its checksum. */
static void
put_igmp(const char *from, uint8_t ttl, const uint8_t *bytes, size_t len)
{
	struct writer w = writer_of(frame.data, sizeof(frame.data));

	write_bytes(&w, (uint8_t[]){1, 0, 0x5e, 0, 0, 22, 2, 0, 0, 0, 0, 0x10, 8, 0},
		    RTE_ETHER_HDR_LEN);
	ip_write(&w, &(struct ip_header){ADDR(from), ADDR("224.0.0.22"), IPPROTO_IGMP, ttl}, len);
	write_bytes(&w, bytes, len);
	writer_patch_u16(&w, w.len - len + 2, ip_checksum(bytes, len));
	frame.len = w.len;
	rig_put(&rig, LAN, &frame);
	rig_run(&rig, 0);
}

#define IGMP(from, ...) \
	put_igmp(from, 1, (uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__}))
#define REPORT(type, sources, ...) \
	IGMP(HOST, 0x22, 0, 0, 0, 0, 0, 0, 1, type, 0, 0, sources, __VA_ARGS__)

static unsigned int
count_queries(void)
{
	unsigned int count = 0;

	while (rig_take(LAN, &frame))
		count += frame.data[RTE_ETHER_HDR_LEN + IPV4_FIELD(next_proto_id)] == IPPROTO_IGMP;
	return count;
}

static void
answer_with(unsigned int receivers)
{
	static struct replication_record made;
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct replication_list list;
	struct source_group sg;
	struct message message;
	struct ip_header ip;
	struct datagram udp;

	CHECK(rig_take(CORE, &frame) && frame_read(&frame, &ip, &udp));
	CHECK_EQ(message_read(&message, udp.data, udp.len), WIRE_OK);
	CHECK_EQ(message_read(&message, message.ecm.inner.data, message.ecm.inner.len), WIRE_OK);
	CHECK(message.request.queries[0].multicast);
	sg = sg_of(&message.request.queries[0].source, &message.request.queries[0].eid);
	replication_list_init(&list);
	for (unsigned int i = 0; i < receivers; i++)
		replication_list_add(&list, &(struct addr){FAMILY_IPV4, {198, 18, 0, i}}, false);
	replication_record_make(&made, &sg, 3, &list);
	map_reply_begin(&w, 0, message.nonce);
	message_add_record(&w, &made.record);
	frame_datagram(&frame, &(struct datagram){udp.dst, udp.src, udp.dst_port, udp.src_port,
						  buffer, w.len});
	rig_put(&rig, CORE, &frame);
	rig_run(&rig, 2 * MILLISECOND);
}

static void
start_stream(unsigned int packets, unsigned int receivers)
{
	rig_open(&rig, site);
	rig_configure(&rig, "map-resolver add 192.0.2.2\n");
	for (uint32_t serial = 0; serial < packets; serial++)
		put_to(HOST, GROUP, serial, NULL);
	rig_run(&rig, 0);
	answer_with(receivers);
}

TEST(the_first_packets_wait_for_their_list_and_the_copies_share_a_payload)
{
	const struct rte_mbuf *payload = NULL;
	struct rte_mbuf *copy;

	start_stream(3, RECEIVERS_MAX);
	for (uint32_t serial = 0; serial < 3; serial++)
		for (unsigned int i = 0; i < RECEIVERS_MAX; i++)
			expect_tunnelled(serial, 1);
	put_to(HOST, GROUP, 0, NULL);
	rig_run(&rig, 0);
	for (unsigned int left = RECEIVERS_MAX; (copy = rig_take_mbuf(CORE)) != NULL; left--) {
		payload = payload ?: copy->next;
		CHECK(copy->next == payload && rte_mbuf_refcnt_read(payload) == left);
		rte_pktmbuf_free(copy);
	}
	CHECK(payload != NULL);
	finish();
}

TEST(a_port_that_takes_no_chain_gets_whole_copies)
{
	struct rte_mbuf *copy;

	start_stream(1, 3);
	rig_drain(CORE);
	rig.router->workers[0].plan->tx[CORE].takes_chains = false;
	put_to(HOST, GROUP, 7, NULL);
	rig_run(&rig, 0);
	copy = rig_take_mbuf(CORE);
	CHECK(copy != NULL && copy->nb_segs == 1);
	rte_pktmbuf_free(copy);
	expect_tunnelled(7, 1);
	expect_tunnelled(7, 1);
	finish();
}

TEST(copies_that_find_no_room_give_their_payload_back)
{
	start_stream(1, RECEIVERS_MAX);
	for (unsigned int i = 0; i < 200; i++)
		put_to(HOST, GROUP, 0, NULL);
	rig_run(&rig, 0);
	CHECK_EQ(drops(DROP_TX_FULL), 201 * RECEIVERS_MAX - rig_drain(CORE));
	finish();
}

TEST(a_silent_mapping_system_keeps_no_packet_from_the_routers_own_links)
{
	rig_open(&rig, site);
	rig_configure(&rig, "map-resolver add 192.0.2.2\njoin add " GROUP " port v\n");
	put_to(HOST, GROUP, 0, NULL);
	put_to(HOST, "239.2.2.2", 0, NULL);
	rig_run(&rig, 300 * MILLISECOND);
	CHECK(rig_take(LAN, &frame));
	CHECK(memcmp(frame.data,
		     (uint8_t[]){1, 0, 0x5e, 1, 1, 1, 2, 0, 0, 0, 0, 1, 0x81, 0, 0, 7, 8, 0},
		     18) == 0);
	CHECK_EQ(ip_ttl(frame.data + 18, false), IP_DEFAULT_TTL - 1);
	rig_run(&rig, 3 * SECOND);
	CHECK_EQ(drops(DROP_UNRESOLVED), 1);
	finish();
}

TEST(a_packet_must_come_from_where_its_source_is)
{
	rig_open(&rig, site);
	rig_configure(&rig, "join add " GROUP " port p0\njoin add " GROUP " port v\n");
	CHECK(!reaches_lan(FAR, GROUP, NULL) && !reaches_lan(HOST, GROUP, "192.0.2.2"));
	CHECK(!reaches_lan("198.51.100.7", GROUP, NULL) &&
	      !reaches_lan("203.0.113.9", GROUP, NULL));
	CHECK_EQ(drops(DROP_WRONG_INCOMING), 4);
	/* The forgeries have spoilt nothing but one packet. */
	reaches_lan(FAR, GROUP, "192.0.2.2");
	reaches_lan(HOST, GROUP, NULL);
	CHECK(reaches_lan(FAR, GROUP, "192.0.2.2") && rig_drain(LAN) == 1);
	CHECK(reaches_lan(HOST, GROUP, NULL) && rig_drain(LAN) == 0 && rig_drain(CORE) == 0);
	rig_run(&rig, 2 * MINUTE);
	CHECK_EQ(multicasting_of(rig.router)->route_count, 0);
	finish();
}

TEST(a_second_tunnel_takes_over_only_when_the_first_falls_silent)
{
	unsigned int lost = 0;

	rig_open(&rig, site);
	rig_configure(&rig, "join add " GROUP " port p0\n");
	for (unsigned int i = 0; i < 100; i++) {
		CHECK(reaches_lan(FAR, GROUP, "192.0.2.2") &&
		      !reaches_lan(FAR, GROUP, "192.0.2.3"));
		rig_run(&rig, 20 * MILLISECOND);
	}
	for (; !reaches_lan(FAR, GROUP, "192.0.2.3"); lost++)
		rig_run(&rig, 18 * MILLISECOND);
	CHECK(lost <= 14 && !reaches_lan(FAR, GROUP, "192.0.2.2"));

	/* A slow stream, whose second copy comes late. */
	for (unsigned int i = 0; i < 10; i++) {
		rig_run(&rig, 700 * MILLISECOND);
		CHECK(reaches_lan(FAR, GROUP, "192.0.2.3"));
		rig_run(&rig, 300 * MILLISECOND);
		CHECK(!reaches_lan(FAR, GROUP, "192.0.2.2"));
	}
	finish();
}

TEST(a_leave_takes_two_queries_and_two_seconds_unless_another_host_answers)
{
	rig_open(&rig, site);
	REPORT(CHANGE_TO_EXCLUDE, 0, 239, 1, 1, 1);
	CHECK(reaches_lan(FAR, GROUP, "192.0.2.2"));
	IGMP(HOST, 0x17, 0, 0, 0, 239, 1, 1, 1);
	IGMP("203.0.113.11", 0x16, 0, 0, 0, 239, 1, 1, 1);
	rig_run(&rig, 5 * SECOND);
	CHECK(count_queries() == 1 && reaches_lan(FAR, GROUP, "192.0.2.2"));

	REPORT(CHANGE_TO_INCLUDE, 1, 239, 1, 1, 1, 10, 1, 0, 6);
	rig_run(&rig, 1990 * MILLISECOND);
	CHECK(count_queries() == 2 && reaches_lan(FAR, GROUP, "192.0.2.2"));
	rig_run(&rig, 10 * MILLISECOND);
	CHECK(!reaches_lan(FAR, GROUP, "192.0.2.2") && reaches_lan("10.1.0.6", GROUP, "192.0.2.2"));
	rig_run(&rig, 258 * SECOND);
	CHECK(count_queries() == 2 && !reaches_lan("10.1.0.6", GROUP, "192.0.2.2"));
	finish();
}

TEST(joins_are_bounded_and_come_only_from_the_link)
{
	const struct multicasting *m;

	rig_open(&rig, site);
	m = multicasting_of(rig.router);
	rig_configure(&rig, "set join-limit 2\nset log-level error\n");
	IGMP(FAR, 0x16, 0, 0, 0, 239, 1, 1, 1);
	put_igmp(HOST, 2, (uint8_t[]){0x16, 0, 0, 0, 239, 1, 1, 1}, 8);
	IGMP(HOST, 0x16, 0, 0, 0, 232, 1, 1, 1);
	IGMP(HOST, 0x16, 0, 0, 0, 224, 0, 0, 251);
	REPORT(ALLOW_NEW_SOURCES, 2, 232, 1, 1, 1, 10, 1, 0, 5);
	CHECK_EQ(m->join_count, 0);
	REPORT(ALLOW_NEW_SOURCES, 3, 232, 1, 1, 1, 10, 1, 0, 5, 10, 1, 0, 6, 10, 1, 0, 7);
	CHECK(m->join_count == 2 && !reaches_lan("10.1.0.7", "232.1.1.1", "192.0.2.2"));
	rig_configure(&rig, "shutdown add p0\n");
	rig_run(&rig, 0);
	CHECK_EQ(m->join_count, 0);
	finish();
}

TEST(a_router_takes_over_when_the_querier_falls_silent)
{
	rig_open(&rig, site);
	rig_configure(&rig, "join add 239.2.2.2 port p0\n");
	IGMP("0.0.0.0", 0x11, 100, 0, 0, 0, 0, 0, 0);
	IGMP("203.0.113.200", 0x11, 100, 0, 0, 0, 0, 0, 0);
	IGMP(HOST, 0x16, 0, 0, 0, 239, 1, 1, 1);
	CHECK(count_queries() == 1 && reaches_lan(FAR, GROUP, "192.0.2.2"));

	/* Every 20 seconds, and with a robustness of 3. */
	IGMP("203.0.113.2", 0x11, 100, 0, 0, 0, 0, 0, 0, 3, 20, 0, 0);
	rig_run(&rig, 64 * SECOND);
	CHECK(count_queries() == 0 && !reaches_lan(FAR, GROUP, "192.0.2.2"));
	CHECK(!reaches_lan(FAR, "239.2.2.2", "192.0.2.2"));
	rig_run(&rig, 2 * SECOND);
	CHECK(count_queries() == 1 && reaches_lan(FAR, GROUP, "192.0.2.2"));

	/* With no way to other sites it stays out of the election, and gives way to anyone. */
	rig_configure(&rig, "shutdown add p1\n");
	rig_run(&rig, 126 * SECOND);
	CHECK(count_queries() == 1 &&
	      load32(frame.data + RTE_ETHER_HDR_LEN + ip_src_offset(false)) == 0);
	IGMP("203.0.113.200", 0x11, 100, 0, 0, 0, 0, 0, 0);
	rig_run(&rig, 250 * SECOND);
	CHECK_EQ(count_queries(), 0);
	finish();
}

TEST(a_stream_that_is_too_big_leaves_unicast_its_errors)
{
	start_stream(1, 10);
	rig_drain(CORE);
	rig_configure(&rig,
		      "set tunnel-mtu 600\nneighbor add " HOST " mac 02:00:00:00:00:10 port p0\n"
		      "map-cache add 10.9.0.0/16 rloc 198.18.0.1 priority 1 weight 1\n");
	rig_run(&rig, 0);
	for (unsigned int i = 0; i <= 200; i++) {
		frame_udp(&frame, (struct addr[]){ADDR(HOST)},
			  (struct addr[]){ADDR(i < 200 ? GROUP : "10.9.0.1")}, 1000, 0, 1000);
		rig_put(&rig, LAN, &frame);
		rig_run(&rig, 0);
	}
	CHECK(drops(DROP_TOO_BIG) == 2001 && rig_drain(LAN) == 1);
	finish();
}

TEST(a_copy_for_a_link_shows_a_bond_its_flow)
{
	struct rte_mbuf *copy;

	rig_open(&rig, site);
	rig_configure(&rig, "join add " GROUP " port p0\njoin add " GROUP " port v\n");
	CHECK(reaches_lan(FAR, GROUP, "192.0.2.2") && (copy = rig_take_mbuf(LAN)) != NULL);
	CHECK(memcmp(rte_pktmbuf_mtod_offset(copy, void *, copy->data_len),
		     rte_pktmbuf_mtod(copy->next, void *), IPV4_HEADER_LEN + UDP_HEADER_LEN) == 0);
	rte_pktmbuf_free(copy);
	finish();
}

TEST(a_host_that_leaves_many_sources_costs_one_query)
{
	uint8_t report[16 + 4 * 255] = {0x22, [7] = 1, ALLOW_NEW_SOURCES, [11] = 255, 232, 1, 1, 1};

	rig_open(&rig, site);
	for (unsigned int i = 0; i < 255; i++)
		memcpy(report + 16 + 4 * i, (uint8_t[]){10, 1, 0, i}, 4);
	put_igmp(HOST, 1, report, sizeof(report));
	REPORT(CHANGE_TO_INCLUDE, 0, 232, 1, 1, 1);
	CHECK_EQ(count_queries(), 1);
	REPORT(MODE_IS_INCLUDE, 1, 232, 1, 1, 1, 10, 1, 0, 5);
	rig_run(&rig, 2 * SECOND);
	CHECK_EQ(multicasting_of(rig.router)->join_count, 1);
	finish();
}

TEST(a_new_vlan_has_none_of_the_joins_of_an_old_one)
{
	const struct source_group any =
		sg_of_addrs(0, &(struct addr){0}, (struct addr[]){ADDR(GROUP)});

	rig_open(&rig, site);
	rig_configure(&rig, "database add 198.51.100.0/24 rloc 192.0.2.1 priority 1 weight 1\n");
	rig_run(&rig, 2 * SECOND);
	join_take_record(querier_for(multicasting_of(rig.router),
				     iface_find(rig.router->host, "v")->id, &any),
			 &(struct group_record){CHANGE_TO_EXCLUDE, any.group});
	CHECK(reaches_lan(FAR, GROUP, "192.0.2.2"));
	rig_configure(&rig, "address del 198.51.100.1/24\nvlan del v\nvlan add w port p0 id 9\n"
			    "address add 198.51.100.1/24 port w\n");
	rig_run(&rig, SECOND);
	CHECK(!reaches_lan(FAR, GROUP, "192.0.2.2"));
	finish();
}

TEST(multicast_lines_are_checked)
{
	static const char *const refused[][2] = {
		{"multicast add 10.0.0.0/8", "not within"},
		{"multicast add 224.0.0.0/24", "stay on their link"},
		{"multicast add ff02::/16", "stay on their link"},
		{"join add 10.0.0.1 port p0", "no multicast group"},
		{"join add ff3e::1 port p0", "no `multicast` prefix"},
		{"join add 232.1.1.1 source 2001:db8::1 port p0", "one IP version"},
		{"multicast del 224.0.0.0/4", "join add"},
	};

	rig_open(&rig, site);
	rig_configure(&rig,
		      "join add " GROUP " port p0\njoin add " GROUP " source " FAR " port p0\n");
	for (size_t i = 0; i < RTE_DIM(refused); i++)
		CHECK(rig_command(&rig, refused[i][0]) != 0 &&
		      strstr(rig.error.text, refused[i][1]));
	CHECK(reaches_lan(FAR, GROUP, "192.0.2.2") && rig_drain(LAN) == 0);
	rig_configure(&rig, "join del " GROUP " source " FAR " port p0\n");
	CHECK(reaches_lan(FAR, GROUP, "192.0.2.2"));
	rig_configure(&rig, "join del " GROUP " port p0\nmulticast del 224.0.0.0/4\n");
	CHECK(!reaches_lan(FAR, GROUP, "192.0.2.2") && drops(DROP_MULTICAST) == 1);
	CHECK_EQ(multicasting_of(rig.router)->route_count, 0);
	finish();
}
