/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The worker's packet path, and the host behind it. An input is two bytes that choose settings, and
 * then frames. Every packet and buffer must be accounted for, and all that leaves must be sound.
 *
 * A new router for each input would be a hundred times slower, so one is brought back to rest.
 */
#include "datapath/stage.h"
#include "test/fuzz/fuzz.h"
#include "test/support/rig.h"
#include "test/support/samples.h"
#include "wire/encapsulation.h"
#include "wire/membership.h"

#define FRAMES_MAX 24
#define FRAME_LEN_MAX 1600
#define BRIDGED_VLAN 9
#define TUNNEL_LEN (UDP_HEADER_LEN + LISP_DATA_HEADER_LEN)

/* The byte before each frame. */
enum handling {
	ON_CORE = 1 << 0,
	AS_IS = 1 << 1, /* otherwise its lengths and checksums are put right */
	MANY = 1 << 2, /* enough copies for the vector path */
	PADDED = 1 << 3,
	CHAINED = 1 << 4,
	THEN_POLL = 1 << 5,
	THEN_WAIT = 1 << 6,
};

static const char configuration[] =
	"vlan add v7 port p0 id 7 iid 7 group 5\neid-space add 10.0.0.0/8 iid 8\n"
	"address add 203.0.113.1/24 port p0\naddress add 2001:db8:1::1/64 port p0\n"
	"address add 192.0.2.1/24 port p1\naddress add 2001:db8:ffff::1/64 port p1\n"
	"address add 203.0.113.1/24 port v7\n"
	"neighbor add 203.0.113.10 mac 02:00:00:00:00:10 port p0\n"
	"neighbor add 203.0.113.10 mac 02:00:00:00:00:10 port v7\n"
	"neighbor add 2001:db8:1::10 mac 02:00:00:00:00:10 port p0\n"
	"neighbor add 192.0.2.2 mac 02:00:00:00:00:02 port p1\n"
	"neighbor add 2001:db8:ffff::2 mac 02:00:00:00:00:02 port p1\n"
	"route add 8.0.0.0/8 via 192.0.2.2\nroute add 8.0.0.0/8 via 192.0.2.3\n"
	"route add 9.0.0.0/8 blackhole\n"
	"instance add 9 encapsulation vxlan ethernet\n"
	"vlan add v9 port p0 id 9 iid 9\nvlan add v10 port p0 id 10 iid 9\n"
	"map-cache add ff:ff:ff:ff:ff:ff rloc 192.0.2.2 priority 1 weight 1 iid 9\n"
	"map-cache add 02:00:00:00:00:01 rloc 2001:db8:ffff::2 priority 1 weight 1 iid 9\n"
	"set deployment trusted\nset log-level error\n"
	"role add pitr\nrole add petr\n"
	"rloc add 192.0.2.1\nrloc add 2001:db8:ffff::1\n"
	"eid-space add 10.0.0.0/8\neid-space add 10.0.0.0/8 iid 7\neid-space add 2001:db8:e::/48\n"
	"database add 203.0.113.0/24 rloc 192.0.2.1 priority 1 weight 1 version 5\n"
	"map-resolver add 192.0.2.2\n"
	"map-cache add 10.1.0.0/16 rloc 192.0.2.2 priority 1 weight 1\n"
	"map-cache add 10.1.0.0/16 rloc 2001:db8:ffff::2 priority 1 weight 1\n"
	"map-cache add 10.1.0.0/16 rloc 192.0.2.2 priority 1 weight 1 iid 7\n"
	"map-cache add 10.3.0.0/16 action drop\nmap-cache add 10.4.0.0/16 action native\n"
	"map-cache add 2001:db8:e::/64 rloc 192.0.2.2 priority 1 weight 1\n";

/* For each bit of an input's first two bytes: the line that clears it, and the one that sets it. */
static const char *const switches[][2] = {
	{"role del itr\n", "role add itr\n"},
	{"role del etr\n", "role add etr\n"},
	{"role del rtr\n", "role add rtr\n"},
	{"set tcp-mss 0\n", "set tcp-mss 1200\n"},
	{"set tunnel-mtu 9216\n", "set tunnel-mtu 600\n"},
	{"set locator-status-bits off\n", "set locator-status-bits on\n"},
	{"set echo-nonce off\n", "set echo-nonce on\n"},
	{"set map-versioning off\n", "set map-versioning on\n"},
	{"set gleaning off\n", "set gleaning on\n"},
	{"decap-source del 192.0.2.2/32\n", "decap-source add 192.0.2.2/32\n"},
	{"use-petr del 192.0.2.2\n", "use-petr add 192.0.2.2 priority 1 weight 1\n"},
	{"instance del 0\n", "instance add 0 encapsulation vxlan\n"},
	{"instance del 7\n", "instance add 7 encapsulation vxlan-gpe\n"},
	{"instance del 8\n", "instance add 8 encapsulation lisp-gpe\n"},
	{"dynamic-eid del 203.0.113.64/26\ndynamic-eid del 2001:db8:1::/64\n",
	 "dynamic-eid add 203.0.113.64/26 port p0 rloc 192.0.2.1 priority 1 weight 1\n"
	 "dynamic-eid add 2001:db8:1::/64 port p0 rloc 192.0.2.1 priority 1 weight 1\n"},
	{"join del 239.1.1.1 port p1\njoin del ff3e::1 port p0\n"
	 "multicast del 224.0.0.0/4\nmulticast del ff00::/8\n",
	 "multicast add 224.0.0.0/4\nmulticast add ff00::/8\n"
	 "join add 239.1.1.1 port p1\njoin add ff3e::1 port p0\n"},
};

static struct rig rig;
static struct frame frame;

static void
close_rig(void)
{
	rig_close(&rig);
}

static void
set_switches(unsigned int wanted)
{
	static unsigned int present;

	for (unsigned int i = 0; i < RTE_DIM(switches); i++)
		if ((wanted ^ present) >> i & 1)
			rig_configure(&rig, switches[i][wanted >> i & 1]);
	present = wanted;
}

static void
put_checksum(uint8_t *field, uint16_t sum)
{
	store16(field, rte_cpu_to_be_16(sum));
}

static void mend_ip(uint8_t *ip, size_t len);

static void
mend_transport(const struct ip_header *header, uint8_t *data, size_t len)
{
	if (header->protocol == IPPROTO_UDP) {
		const uint16_t port = rte_be_to_cpu_16(load16(data + UDP_FIELD(dst_port)));
		const size_t skip = TUNNEL_LEN + (port == VXLAN_PORT ? RTE_ETHER_HDR_LEN : 0);

		store16(data + UDP_FIELD(dgram_len), rte_cpu_to_be_16(len));
		if (len > skip && is_tunnel_port(port))
			mend_ip(data + skip, len - skip);
		put_checksum(data + UDP_FIELD(dgram_cksum), 0);
		put_checksum(data + UDP_FIELD(dgram_cksum),
			     ip_transport_checksum(header, data, len));
	} else if (header->protocol == IPPROTO_ICMP || header->protocol == IPPROTO_IGMP ||
		   header->protocol == IPPROTO_ICMPV6) {
		put_checksum(data + 2, 0);
		put_checksum(data + 2, header->protocol != IPPROTO_ICMPV6
					       ? ip_checksum(data, len)
					       : ip_transport_checksum(header, data, len));
	}
}

static void
mend_ip(uint8_t *ip, size_t len)
{
	struct reader r = reader_of(ip, len), payload;
	struct ip_header header;

	if (ip[0] >> 4 == 6 && len >= IPV6_HEADER_LEN) {
		store16(ip + IPV6_FIELD(payload_len), rte_cpu_to_be_16(len - IPV6_HEADER_LEN));
	} else if (ip[0] >> 4 == 4 && len >= IPV4_HEADER_LEN) {
		store16(ip + IPV4_FIELD(total_length), rte_cpu_to_be_16(len));
		put_checksum(ip + IPV4_FIELD(hdr_checksum), 0);
		put_checksum(ip + IPV4_FIELD(hdr_checksum),
			     ip_checksum(ip, RTE_MIN(len, 4UL * (ip[0] & 15))));
	}
	payload = ip_read(&r, &header);
	if (payload.error == WIRE_OK && !header.fragment && payload.left >= UDP_HEADER_LEN)
		mend_transport(&header, ip + (payload.at - ip), payload.left);
}

static size_t
link_header_len(void)
{
	bool tagged = load16(frame.data + ETHER_ADDRS_LEN) == RTE_BE16(RTE_ETHER_TYPE_VLAN);

	return RTE_ETHER_HDR_LEN + tagged * RTE_VLAN_HLEN;
}

static void
check_sent(void)
{
	size_t skip = link_header_len();
	uint8_t *ip = frame.data + skip;
	bool ipv6 = ip[0] >> 4 == 6;
	struct addr dst = addr_from_bytes(ipv6, ip + ip_dst_offset(ipv6));

	CHECK(frame.len >= skip && frame.len <= skip + RTE_ETHER_MTU);
	/* A bridged frame may be anything. */
	if (load16(ip - 2) == RTE_BE16(RTE_ETHER_TYPE_ARP) ||
	    (skip > RTE_ETHER_HDR_LEN && ip[-3] >= BRIDGED_VLAN))
		return;
	CHECK_EQ(rte_be_to_cpu_16(load16(ip - 2)),
		 ipv6 ? RTE_ETHER_TYPE_IPV6 : RTE_ETHER_TYPE_IPV4);
	CHECK(ip_length(ip, ipv6) <= frame.len - skip && ip_ttl(ip, ipv6) > 0);
	CHECK(ipv6 || ip_checksum(ip, 4UL * (ip[0] & 15)) == 0);
	/* Only Neighbor Discovery, echoes and a querier's messages stay on the link. */
	CHECK(addr_is_routable(&dst) || group_is_routable(&dst) ||
	      (addr_is_multicast(&dst) && ip_ttl(ip, ipv6) == 1) ||
	      (ipv6 && ip_protocol(ip, true) == IPPROTO_ICMPV6));
}

static void
poll_after(uint64_t duration)
{
	rig_leap(&rig, duration);
	for (unsigned int port = 0; port < RIG_PORTS; port++)
		while (rig_take(port, &frame))
			check_sent();
	CHECK(rig_balanced(&rig));
}

static void
put_frame(unsigned int how)
{
	struct rte_mbuf *head = rig_mbuf(&rig, how & ON_CORE, &frame), *tail;

	if ((how & CHAINED) && frame.len > 1) {
		tail = rig_mbuf(&rig, how & ON_CORE, &frame);
		rte_pktmbuf_trim(head, frame.len - frame.len / 2);
		rte_pktmbuf_adj(tail, frame.len / 2);
		rte_pktmbuf_chain(head, tail);
	}
	rig_put_mbuf(how & ON_CORE, head);
}

static void
take_frame(struct reader *input)
{
	unsigned int how = read_u8(input);
	struct reader chunk = read_chunk(input);
	size_t len = RTE_MIN(chunk.left, (size_t)FRAME_LEN_MAX);

	memset(frame.data, 0, FRAME_LEN_MAX);
	read_bytes(&chunk, frame.data, len);
	frame.len = how & PADDED ? RTE_MIN(len + 1420, (size_t)FRAME_LEN_MAX) : len;
	if (!(how & AS_IS) && frame.len > link_header_len())
		mend_ip(frame.data + link_header_len(), frame.len - link_header_len());
	for (unsigned int copies = how & MANY ? 17 : 1; copies > 0; copies--)
		put_frame(how);
	if (how & (THEN_POLL | THEN_WAIT))
		poll_after(how & THEN_WAIT ? 1100 * MILLISECOND : 0);
}

void
fuzz_one(struct reader input)
{
	if (rig.router == NULL) {
		rig_open(&rig, configuration);
		atexit(close_rig);
	}
	set_switches(read_u16(&input));
	for (unsigned int i = 0; i < FRAMES_MAX && input.left > 0; i++)
		take_frame(&input);
	poll_after(0);

	/* An error about a held packet may be held in its turn. */
	for (unsigned int i = 0; i < 4 && router_held_packets(rig.router) > 0; i++)
		poll_after(4 * SECOND);
	CHECK_EQ(router_held_packets(rig.router), 0);
	poll_after(MINUTE);
}

static void
seed_frames(const struct frame *frames, unsigned int count)
{
	static const uint8_t handlings[] = {0, MANY | ON_CORE, PADDED, MANY};

	for (unsigned int i = 0; i < RTE_DIM(handlings); i++) {
		uint8_t buffer[SEED_MAX];
		struct writer seed = writer_of(buffer, sizeof(buffer));

		write_u16(&seed, i == 2 ? 0xc7ff : i == 3 ? 0xf803 : i == 1 ? 0x8002 : 0);
		for (unsigned int n = 0; n < count; n++) {
			write_u8(&seed, handlings[i]);
			write_chunk(&seed, frames[n].data, frames[n].len);
		}
		fuzz_seed(&seed);
	}
}

static void
insert_bytes(struct frame *into, size_t offset, const uint8_t *bytes, size_t len)
{
	memmove(into->data + offset + len, into->data + offset, into->len - offset);
	memcpy(into->data + offset, bytes, len);
	into->len += len;
}

static void
seed_bridged(void)
{
	static struct frame tagged;

	tagged = frame;
	memcpy(tagged.data + RTE_ETHER_ADDR_LEN, &rig_mac, sizeof(rig_mac));
	insert_bytes(&tagged, ETHER_ADDRS_LEN, (uint8_t[]){0x81, 0, 0, BRIDGED_VLAN},
		     RTE_VLAN_HLEN);
	seed_frames(&tagged, 1);
	tagged.data[ETHER_ADDRS_LEN - 1]++;
	seed_frames(&tagged, 1);
}

/* The frame in two fragments. Their lengths are left for mend_ip(). */
static void
seed_fragments(bool ipv6)
{
	static struct frame parts[2];
	const size_t start = RTE_ETHER_HDR_LEN + ip_header_len(ipv6), cut = 24;

	parts[0] = parts[1] = frame;
	parts[0].len = start + cut;
	parts[1].len -= cut;
	memcpy(parts[1].data + start, frame.data + start + cut, parts[1].len - start);
	for (unsigned int i = 0; i < 2; i++) {
		uint8_t *ip = parts[i].data + RTE_ETHER_HDR_LEN;

		if (!ipv6) {
			store16(ip + IPV4_FIELD(fragment_offset),
				rte_cpu_to_be_16(i == 0 ? IPV4_MORE_FRAGMENTS : cut / 8));
			continue;
		}
		ip[IPV6_FIELD(proto)] = IPPROTO_FRAGMENT;
		insert_bytes(&parts[i], start, (uint8_t[8]){IPPROTO_UDP, 0, 0, i == 0 ? 1 : cut},
			     8);
	}
	seed_frames(parts, 2);
}

/* The LISP packet in the frame as each of the other encapsulations. */
static void
seed_encapsulations(bool outer_ipv6, bool ipv6)
{
	const size_t start = RTE_ETHER_HDR_LEN + ip_header_len(outer_ipv6);
	uint8_t *udp = frame.data + start, *header = udp + UDP_HEADER_LEN;

	store64(header, rte_cpu_to_be_64((UINT64_C(0x0c000001) + ipv6) << 32 | 8 << 8));
	seed_frames(&frame, 1);
	header[6] = 7;
	store16(udp + UDP_FIELD(dst_port), RTE_BE16(VXLAN_GPE_PORT));
	seed_frames(&frame, 1);
	store64(header, RTE_BE64(UINT64_C(0x88000005) << 32));
	store16(udp + UDP_FIELD(dst_port), RTE_BE16(VXLAN_PORT));
	insert_bytes(&frame, start + TUNNEL_LEN, frame.data, RTE_ETHER_HDR_LEN);
	store16(udp + TUNNEL_LEN + ETHER_ADDRS_LEN,
		rte_cpu_to_be_16(ipv6 ? RTE_ETHER_TYPE_IPV6 : RTE_ETHER_TYPE_IPV4));
	seed_frames(&frame, 1);
	header[6] = 9;
	seed_frames(&frame, 1);
}

static void
seed_packet(const struct addr *src, const struct addr *dst)
{
	static const char *const ends[][2] = {{"192.0.2.2", "192.0.2.1"},
					      {"2001:db8:ffff::2", "2001:db8:ffff::1"}};
	bool ipv6 = addr_is_ipv6(dst);
	uint8_t *ip = frame.data + RTE_ETHER_HDR_LEN, *transport = ip + ip_header_len(ipv6);
	uint8_t *protocol = ip + (ipv6 ? IPV6_FIELD(proto) : IPV4_FIELD(next_proto_id));

	frame_udp(&frame, src, dst, 1000, 0, 32);
	seed_frames(&frame, 1);
	seed_bridged();
	for (unsigned int i = 0; i < 2; i++) {
		struct addr far = ADDR(ends[i][0]), near = ADDR(ends[i][1]);

		frame_udp(&frame, dst, src, 1000, 0, 32);
		frame_encapsulate(&frame, &far, &near, 0);
		seed_frames(&frame, 1);
		seed_fragments(i == 1);
		seed_encapsulations(i == 1, ipv6);
	}

	/* An echo request, a SYN with an MSS, and the same on the VLAN. */
	frame_udp(&frame, src, dst, (ipv6 ? 128 : 8) << 8, 0, 32);
	*protocol = ipv6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP;
	seed_frames(&frame, 1);
	*protocol = IPPROTO_TCP;
	memcpy(transport + 12, (uint8_t[]){0x60, 0x02, 1, 0, 0, 0, 0, 0, 2, 4, 5, 180}, 12);
	seed_frames(&frame, 1);
	insert_bytes(&frame, ETHER_ADDRS_LEN, (uint8_t[]){0x81, 0, 0, 7}, RTE_VLAN_HLEN);
	seed_frames(&frame, 1);
}

/* The router's own ARP requests and solicitations, as from a neighbor that asks for the router. */
static void
seed_solicitations(void)
{
	static const char *const targets[] = {"203.0.113.1", "2001:db8:1::1"};

	rig_open(&rig,
		 "address add 203.0.113.9/24 port p0\naddress add 2001:db8:1::9/64 port p0\n");
	for (unsigned int i = 0; i < RTE_DIM(targets); i++) {
		struct prefix target = PREFIX(targets[i]);

		neighbor_solicit(rig.router->host, &target);
		rig_run(&rig, 0);
		CHECK(rig_take(0, &frame));
		seed_frames(&frame, 1);
		seed_bridged();
	}
	rig_close(&rig);
	rig.router = NULL;
}

/* A packet into a tunnel, and the underlay's word that it was too big. */
static void
seed_too_big(void)
{
	static struct frame frames[2];
	struct addr host = ADDR("203.0.113.10"), eid = ADDR("10.1.0.1");
	struct addr near = ADDR("192.0.2.1"), far = ADDR("192.0.2.2");
	uint8_t *ip = frames[1].data + RTE_ETHER_HDR_LEN;

	frame_udp(&frames[0], &host, &eid, 1000, 0, 32);
	frame_udp(&frame, &host, &eid, 1000, 0, 1000);
	frame_encapsulate(&frame, &near, &far, 0);
	frame_datagram(&frames[1], &(struct datagram){far, near, 3 << 8 | 4, 0,
						      frame.data + RTE_ETHER_HDR_LEN, 48});
	ip[IPV4_FIELD(next_proto_id)] = IPPROTO_ICMP;
	store32(ip + IPV4_HEADER_LEN + 4, RTE_BE32(700));
	seed_frames(frames, 2);
}

/* A query, and the same turned into a report with one source, and a packet for that. */
static void
seed_membership(const char *from, const char *group_text, const char *source_text)
{
	const struct addr host = ADDR(from), group = ADDR(group_text), source = ADDR(source_text);
	const bool ipv6 = addr_is_ipv6(&group);
	static struct frame frames[2];
	struct writer w;

	frame_udp(&frames[0], &host, &group, 1000, 0, 32);
	w = writer_of(frames[0].data, sizeof(frames[0].data));
	w.len = RTE_ETHER_HDR_LEN;
	membership_write_query(&w, &host, &group, &source,
			       &(struct membership_query){1000, 125, 2});
	frames[0].len = w.len;
	seed_frames(frames, 1);

	writer_rewind(&w, RTE_ETHER_HDR_LEN + ip_header_len(ipv6) + (ipv6 ? 8 : 4));
	write_u64(&w, (uint64_t)(ipv6 ? 143 : 0x22) << 56 | 1);
	write_u32(&w, ALLOW_NEW_SOURCES << 24 | 1);
	write_bytes(&w, group.bytes, addr_size(&group));
	write_bytes(&w, source.bytes, addr_size(&source));
	frames[0].len = w.len;
	frame_udp(&frames[1], &source, &group, 1000, 0, 32);
	frame_encapsulate(&frames[1], (struct addr[]){ADDR("192.0.2.2")},
			  (struct addr[]){ADDR("192.0.2.1")}, 0);
	seed_frames(frames, 2);
}

void
fuzz_make_seeds(void)
{
	static const char *const targets[] = {
		"10.1.0.1",	 "10.2.0.1",  "10.4.0.1",      "203.0.113.1",
		"203.0.113.77",	 "8.8.8.8",   "2001:db8:e::1", "2001:db8:e:1::1",
		"2001:db8:1::1", "239.1.1.1", "ff3e::1",
	};

	for (unsigned int i = 0; i < RTE_DIM(targets); i++) {
		struct addr dst = ADDR(targets[i]);
		struct addr src = ADDR(addr_is_ipv6(&dst) ? "2001:db8:1::10" : "203.0.113.10");

		seed_packet(&src, &dst);
	}
	for (const struct sample *sample = samples; sample->name != NULL; sample++) {
		uint8_t buffer[SEED_MAX];
		struct writer w = writer_of(buffer, sizeof(buffer));

		sample->write(&w);
		frame_datagram(&frame, &(struct datagram){ADDR("192.0.2.2"), ADDR("192.0.2.1"),
							  LISP_CONTROL_PORT, LISP_CONTROL_PORT,
							  buffer, w.len});
		seed_frames(&frame, 1);
	}
	seed_membership("203.0.113.10", "239.1.1.1", "10.1.0.5");
	seed_membership("fe80::1", "ff3e::1", "2001:db8:e::5");
	seed_too_big();
	seed_solicitations();
}
