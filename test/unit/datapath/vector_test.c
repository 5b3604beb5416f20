/* SPDX-License-Identifier: BSD-3-Clause */
/* Each form of the vector path against the scalar one: the same bursts, and the same bytes and
 * counts. */
#include <rte_vect.h>

#include "base/hash.h"
#include "datapath/stage.h"
#include "datapath/tunnel_header.h"
#include "router/tunnel.h"
#include "test/support/check.h"
#include "test/support/rig.h"
#include "test/unit/simd_forms.h"

#define BURSTS 24200

static const char proxy[] =
	"address add 203.0.113.1/24 port p0\naddress add 2001:db8:1::1/64 port p0\n"
	"address add 192.0.2.1/24 port p1\naddress add 2001:db8:ffff::1/64 port p1\n"
	"neighbor add 203.0.113.2 mac 02:00:00:00:00:10 port p0\n"
	"neighbor add 2001:db8:1::2 mac 02:00:00:00:00:11 port p0\n"
	"neighbor add 192.0.2.2 mac 02:00:00:00:00:02 port p1\n"
	"neighbor add 192.0.2.3 mac 02:00:00:00:00:03 port p1\n"
	"neighbor add 2001:db8:ffff::2 mac 02:00:00:00:00:04 port p1\n"
	"route add 0.0.0.0/0 via 203.0.113.2\nroute add ::/0 via 2001:db8:1::2\n"
	"route add 198.18.0.0/16 via 192.0.2.2\nroute add 198.18.0.0/16 via 192.0.2.3\n"
	"role add pitr\nrole add petr\nrloc add 192.0.2.1\nrloc add 2001:db8:ffff::1\n"
	"eid-space add 10.0.0.0/8\neid-space add 2001:db8:e::/48\n"
	"eid-space add 10.0.0.0/8 iid 1\n"
	"map-cache add 10.0.0.0/8 rloc 192.0.2.3 priority 1 weight 1 iid 1\n"
	"map-cache add 10.0.0.0/8 action drop\n"
	"map-cache add 10.1.0.0/16 rloc 192.0.2.2 priority 1 weight 1\n"
	"map-cache add 10.1.0.16/28 rloc 192.0.2.3 priority 1 weight 1\n"
	"map-cache add 10.2.0.0/24 rloc 198.18.0.1 priority 1 weight 1\n"
	"map-cache add 10.2.0.0/24 rloc 198.18.0.2 priority 1 weight 4\n"
	"map-cache add 10.2.0.0/24 rloc 203.0.113.2 priority 1 weight 2\n"
	"map-cache add 10.3.0.0/16 rloc 2001:db8:ffff::2 priority 1 weight 1\n"
	"map-cache add 2001:db8:e::/64 rloc 2001:db8:ffff::2 priority 1 weight 1\n"
	"map-cache add 2001:db8:e:1::/64 rloc 198.18.0.1 priority 1 weight 1\n"
	"map-cache add 2001:db8:e:1::/64 rloc 2001:db8:ffff::2 priority 1 weight 1\n"
	"vlan add v5 port p0 id 5\nvlan add v6 port p0 id 6 iid 1\nvlan add v7 port p1 id 7\n"
	"vlan add v8 port p0 id 4000 iid 70000\n"
	"address add 100.64.0.1/24 port v6\naddress add 100.64.0.1/24 port v7\n"
	"address add 2001:db8:6::1/64 port v6\naddress add 2001:db8:7::1/64 port v7\n"
	"neighbor add 100.64.0.2 mac 02:00:00:00:00:06 port v6\n"
	"neighbor add 100.64.0.2 mac 02:00:00:00:00:07 port v7\n"
	"neighbor add 2001:db8:6::2 mac 02:00:00:00:00:16 port v6\n"
	"neighbor add 2001:db8:7::2 mac 02:00:00:00:00:17 port v7\n"
	"route add 0.0.0.0/0 via 100.64.0.2 iid 1\nroute add ::/0 via 2001:db8:6::2 iid 1\n"
	"route add 198.18.0.0/16 via 100.64.0.2\n"
	"eid-space add 2001:db8:e::/48 iid 1\n"
	"eid-space add 0.0.0.0/0 iid 70000\neid-space add ::/0 iid 70000\n"
	"map-cache add 2001:db8:e::/48 rloc 2001:db8:7::2 priority 1 weight 1 iid 1\n"
	"map-cache add 0.0.0.0/0 rloc 100.64.0.2 priority 1 weight 1 iid 70000\n"
	"map-cache add ::/0 rloc 198.18.0.2 priority 1 weight 1 iid 70000\n";

/* One after the other, each for an equal part of the bursts. */
static const char *const changes[] = {
	"",
	"",
	"role add itr\nrole add etr\ndatabase add 10.9.0.0/16 rloc 192.0.2.1 priority 1 weight 1\n"
	"database add 198.51.100.0/24 rloc 192.0.2.1 priority 1 weight 1\n",
	"vlan add s port p0 id 100 service\nvlan add s5 port s id 5 iid 1\n"
	"vlan add c6 port v5 id 6 mtu 1280\naddress add 100.65.0.1/24 port c6\n"
	"neighbor add 100.65.0.2 mac 02:00:00:00:00:08 port c6\n"
	"route add 198.18.0.2/32 via 100.65.0.2\n",
	/* A hub, with spokes, a route into its site and addresses that nothing uses. */
	"role del pitr\nroute add 10.3.0.0/16 via 192.0.2.2\nroute add 2001:db8:e:2::/64 via 192.0.2.2\n"
	"database add 10.0.0.0/8 rloc 192.0.2.1 priority 1 weight 1\n"
	"database add 2001:db8:e::/48 rloc 192.0.2.1 priority 1 weight 1\n"
	"map-cache add 0.0.0.0/0 action native\nmap-cache add ::/0 action native\n",
	"map-cache del 0.0.0.0/0\nmap-cache del ::/0\nrole add pitr\nrole del petr\nset tcp-mss 1000\n",
	/* With no miss, after which only the scalar path would hold others to that address. */
	"role add rtr\nmap-cache add 0.0.0.0/0 action drop\nmap-cache add ::/0 action drop\n"
	"map-cache add 0.0.0.0/0 action drop iid 1\nmap-cache add ::/0 action drop iid 1\n",
	"decap-source add 192.0.2.2/32\n",
	"instance add 1 encapsulation vxlan\ninstance add 70000 encapsulation vxlan-gpe\n"
	"vlan add g port p0 id 9 iid 1 group 4660\n",
	"instance add 0 encapsulation vxlan router-mac 02:00:00:00:01:01\ninstance del 1\n"
	"instance add 1 encapsulation lisp-gpe\nvlan del g\nvlan add g port p0 id 9 group 7\n",
	"address add 10.9.9.1/24 port v5\naddress add 10.1.1.1/24 port v5\n"
	"address add 2001:db8:e:1::1/64 port v5\n"
	"dynamic-eid add 10.9.9.0/24 port v5 rloc 192.0.2.1 priority 1 weight 1\n"
	"dynamic-eid add 10.1.1.0/24 port v5 rloc 192.0.2.1 priority 1 weight 1\n"
	"dynamic-eid add 2001:db8:e:1::/64 port v5 rloc 192.0.2.1 priority 1 weight 1\n"
	"map-cache add 10.1.1.7/32 rloc 192.0.2.2 priority 1 weight 1\n"
	"map-cache add 2001:db8:e:1::7/128 rloc 192.0.2.2 priority 1 weight 1\n",
};

static const char *const targets[] = {
	"10.1.0.0",	"10.1.1.0",	"10.2.0.0",	  "10.3.0.0",	   "198.18.0.0",
	"198.51.100.0", "2001:db8:e::", "2001:db8:e:1::", "2001:db8:77::", "10.4.0.0",
};

/* What some packets of a burst have in common. */
struct kind {
	struct addr dst;
	uint8_t tos;
	bool tunnelled;
	bool outer_ipv6;
	uint32_t iid;
	int vlan; /* or -1 */
	int outer_vlan; /* or 0 */
	bool service_tag;
};

static struct rig rig;
static struct frame frame;
static uint8_t *const ip = frame.data + RTE_ETHER_HDR_LEN;

static const struct vector_path *real;
static unsigned int packets, odd_packets;

static unsigned int
count_input(struct worker *w, uint16_t port, struct rte_mbuf **mbufs, unsigned int count)
{
	packets += count;
	odd_packets += real->input(w, port, mbufs, count);
	return 0;
}

static void
mend_checksum(void)
{
	if (ip[0] >> 4 != 4)
		return;
	store16(ip + IPV4_FIELD(hdr_checksum), 0);
	store16(ip + IPV4_FIELD(hdr_checksum),
		rte_cpu_to_be_16(ip_checksum(ip, 4UL * (ip[0] & 15))));
}

/* The values that a check turns on are likelier than the others. */
static void
damage(uint64_t *seed)
{
	static const uint8_t edges[] = {0, 1, 2, 3, 6, 19, 20, 23, 43, 60, 0x46, 127, 224, 254};

	frame.data[random_below(seed, random_below(seed, 2) ? 42 : 72)] =
		random_below(seed, 2) ? edges[random_below(seed, RTE_DIM(edges))]
				      : random_next(seed);
	if (random_below(seed, 30) == 0)
		store16(ip + IPV4_FIELD(src_addr) + 4 * random_below(seed, 2), RTE_BE16(0xa9fe));
	if (random_below(seed, 8) > 0)
		mend_checksum();
	if (random_below(seed, 20) == 0)
		frame.len = random_below(seed, frame.len);
}

static void
add_tag(uint16_t type, uint16_t tci)
{
	const rte_be16_t tag[] = {rte_cpu_to_be_16(type), rte_cpu_to_be_16(tci)};
	uint8_t *at = frame.data + ETHER_ADDRS_LEN;

	if (frame.len < ETHER_ADDRS_LEN)
		return;
	memmove(at + sizeof(tag), at, frame.len - ETHER_ADDRS_LEN);
	memcpy(at, tag, sizeof(tag));
	frame.len += sizeof(tag);
}

/* A TCP SYN with the MSS option, in place of the UDP header. */
static void
make_syn(bool ipv6)
{
	static const uint8_t rest[] = {[8] = 0x60, 2, [16] = 2, 4, 5, 0xb4};

	memcpy(ip + ip_header_len(ipv6) + 4, rest, sizeof(rest));
	ip[ipv6 ? IPV6_FIELD(proto) : IPV4_FIELD(next_proto_id)] = IPPROTO_TCP;
	mend_checksum();
}

/* What may be a traceroute's is odd. */
static uint8_t
random_ttl(bool odd, uint64_t *seed)
{
	return odd ? 2 + random_below(seed, 40) : 255 - random_below(seed, 255 - TRACED_TTL_MAX);
}

/* As its instance has it. A damaged one may have other flags, or be as another instance's. */
static void
encapsulate(const struct addr *src, const struct addr *dst, uint32_t iid, bool damaged,
	    uint64_t *seed)
{
	const struct instance *instance = tables_instance(
		rig.router->tables, damaged && random_below(seed, 4) == 0 ? 1 : iid);
	const bool ipv6 = ip[0] >> 4 == 6;
	uint8_t payload[FRAME_MAX];
	struct writer w = writer_of(payload, sizeof(payload));
	uint32_t first;
	size_t skipped;

	if (instance == NULL || format_is_plain_lisp(instance->format)) {
		frame_encapsulate(&frame, src, dst, iid);
		return;
	}
	skipped = RTE_ETHER_HDR_LEN - format_inner_len(instance->format);
	first = (uint32_t)instance->format.flags << 24 |
		(skipped != 0 ? (uint32_t)PAYLOAD_IPV4 + ipv6
			      : random_next(seed) & VXLAN_POLICY_MASK);
	write_u32(&w, first ^ (damaged && random_below(seed, 2)) << random_below(seed, 31));
	write_u32(&w, iid << 8);
	write_bytes(&w, frame.data + skipped, frame.len - skipped);
	frame_datagram(&frame,
		       &(struct datagram){*src, *dst, 50000,
					  rte_be_to_cpu_16(instance->format.port), payload, w.len});
}

static void
make_frame(const struct kind *kind, bool damaged, uint64_t *seed)
{
	bool ipv6 = addr_is_ipv6(&kind->dst);
	struct addr src = ADDR(ipv6 ? "2001:db8:e::9" : "10.9.9.9"), dst = kind->dst;
	bool inside = kind->tunnelled && random_below(seed, 2);

	dst.bytes[ipv6 ? 15 : 3] = random_next(seed);
	frame_udp(&frame, &src, &dst, random_next(seed), 0,
		  random_below(seed, damaged ? 1500 : 99));
	ip_set_ttl(ip, ipv6, random_ttl(damaged, seed));
	ip_set_tos(ip, ipv6, kind->tos);
	if (!ipv6)
		ipv4_replace_word(ip, IPV4_FIELD(packet_id), random_next(seed));
	if (frame.len > 100 && random_below(seed, 4) == 0)
		make_syn(ipv6);
	if (damaged && inside)
		damage(seed);
	if (kind->tunnelled) {
		src = ADDR(kind->outer_ipv6 ? "2001:db8:ffff::2" : "192.0.2.2");
		dst = ADDR(kind->outer_ipv6 ? "2001:db8:ffff::1" : "192.0.2.1");
		frame.len = RTE_MAX(frame.len, (size_t)RTE_ETHER_HDR_LEN);
		encapsulate(&src, &dst, kind->iid, damaged, seed);
		ip_set_ttl(ip, kind->outer_ipv6, random_ttl(damaged, seed));
		ip_set_tos(ip, kind->outer_ipv6,
			   random_below(seed, 20) > 0 ? kind->tos : random_next(seed));
	}
	if (damaged && !inside)
		damage(seed);
	if (kind->vlan >= 0)
		add_tag(RTE_ETHER_TYPE_VLAN, kind->vlan | random_below(seed, 16) << 12);
	if (kind->outer_vlan != 0)
		add_tag(kind->service_tag ? RTE_ETHER_TYPE_QINQ : RTE_ETHER_TYPE_VLAN,
			kind->outer_vlan);
}

static struct kind
random_kind(uint64_t *seed)
{
	static const int vlans[] = {-1, -1, -1, -1, -1, -1, 0, 5, 5, 5, 6, 6, 4000, 9};
	static const uint32_t iids[] = {0, 0, 0, 0, 0, 0, 1, 1, 70000, 2};
	struct kind kind = {ADDR(targets[random_below(seed, RTE_DIM(targets))])};

	kind.tos = random_next(seed);
	kind.tunnelled = random_below(seed, 3) == 0;
	kind.outer_ipv6 = random_below(seed, 2);
	kind.iid = iids[random_below(seed, RTE_DIM(iids))];
	kind.vlan = vlans[random_below(seed, RTE_DIM(vlans))];
	kind.outer_vlan = random_below(seed, 16) == 0 ? 5 + 95 * random_below(seed, 2) : 0;
	kind.service_tag = random_below(seed, 2);
	return kind;
}

/* The frame with less headroom, or with its last bytes in a second segment. */
static struct rte_mbuf *
odd_mbuf(uint64_t *seed)
{
	struct rte_mbuf *mbuf = rig_mbuf(&rig, 0, &frame);
	static struct frame tail;

	tail.len = 1 + random_below(seed, 8);
	if (frame.len <= tail.len || random_below(seed, 2)) {
		mbuf->data_off = 2 * random_below(seed, RTE_PKTMBUF_HEADROOM / 2);
		memcpy(rte_pktmbuf_mtod(mbuf, void *), frame.data, frame.len);
		return mbuf;
	}
	rte_pktmbuf_trim(mbuf, tail.len);
	memcpy(tail.data, frame.data + mbuf->data_len, tail.len);
	memset(rte_pktmbuf_mtod_offset(mbuf, void *, mbuf->data_len), 0xee, tail.len);
	rte_pktmbuf_chain(mbuf, rig_mbuf(&rig, 0, &tail));
	return mbuf;
}

static void
put_burst(uint64_t *seed)
{
	unsigned int count = 1 + random_below(seed, BURST),
		     damaged = random_below(seed, count * 3 / 2);
	unsigned int odd = random_below(seed, 12 * (size_t)count);
	unsigned int kind_count = 1U << random_below(seed, 5);
	struct kind kinds[16];

	for (unsigned int i = 0; i < kind_count; i++)
		kinds[i] = random_kind(seed);
	for (unsigned int i = 0; i < count; i++) {
		make_frame(&kinds[random_below(seed, kind_count)],
			   i == damaged || random_below(seed, 30) == 0, seed);
		rig_put_mbuf(0, i == odd ? odd_mbuf(seed) : rig_mbuf(&rig, 0, &frame));
	}
}

/* Of all that the ports sent, in order, and of the counters. */
static uint32_t
digest(void)
{
	struct stats stats = router_total_stats(rig.router);
	struct rte_mbuf *mbuf;
	uint32_t hash;

	stats.busy_time = 0;
	hash = bytes_hash(0, &stats, sizeof(stats));
	hash = bytes_hash(hash, worker_path_stats(rig.router->workers[0].worker, 0),
			  32 * sizeof(struct path_stats));
	for (unsigned int port = 0; port < RIG_PORTS; port++) {
		while ((mbuf = rig_take_mbuf(port)) != NULL) {
			hash = bytes_hash(hash + port + mbuf->pkt_len, &mbuf->ol_flags,
					  sizeof(mbuf->ol_flags));
			if (mbuf->ol_flags & RTE_MBUF_F_TX_IP_CKSUM)
				hash += mbuf->l2_len;
			hash = bytes_hash(hash, rte_pktmbuf_mtod(mbuf, void *), mbuf->data_len);
			rte_pktmbuf_free(mbuf);
		}
	}
	return hash;
}

static void
run_bursts(const struct vector_path *vector, uint32_t digests[BURSTS])
{
	uint64_t seed = 5;

	rig_open(&rig, proxy);
	rig.router->workers[0].worker->vector = vector;
	rig.router->tables->hash_seed = random_next(&seed);
	for (unsigned int burst = 0; burst < BURSTS; burst++) {
		if (burst % (BURSTS / RTE_DIM(changes)) == 0)
			rig_configure(&rig, changes[burst / (BURSTS / RTE_DIM(changes))]);
		if (burst == BURSTS / RTE_DIM(changes)) {
			rig.router->ports[1]->iface->offloads_checksum = true;
			rig.router->host->next_hops_changed = true;
			tunnel_settle(rig.router);
		}
		put_burst(&seed);
		/*
		 * The worker alone: what the control lcore would answer has random numbers in it.
		 */
		worker_poll(rig.router->workers[0].worker, rig.now);
		digests[burst] = digest();
	}
	rig_close(&rig);
}

TEST(vector_and_scalar_paths_give_identical_bytes)
{
	static uint32_t scalar[BURSTS], vector[BURSTS];

	run_bursts(NULL, scalar);
	for (unsigned int form = 0; simd_form(form) != NULL; form++) {
		real = simd_form(form)->path;
		packets = odd_packets = 0;
		run_bursts(&(struct vector_path){count_input}, vector);
		for (unsigned int burst = 0; burst < BURSTS; burst++)
			CHECK_EQ(vector[burst], scalar[burst]);
		CHECK(packets > BURSTS * BURST / 3 && odd_packets < packets / 2);
	}
}

/* Whatever else is in its burst, a packet that is in order must not leave the vector path. */
static void
check_one_odd_packet(const char *commands)
{
	uint64_t seed = 8;

	rig_open(&rig, proxy);
	rig_configure(&rig, commands);
	real = rig.router->workers[0].worker->vector;
	rig.router->workers[0].worker->vector = &(struct vector_path){count_input};
	packets = odd_packets = 0;
	for (unsigned int i = 0; i < BURST; i++) {
		struct kind kind = {ADDR(targets[i % 9]), 0,	      i % 4 == 0,
				    i % 8 == 0,		  i % 3 == 0, -1};

		kind.vlan = kind.tunnelled ? 5 : (int[]){-1, 0, 5, 6, 4000}[i % 5];
		kind.tos = ECT_0;
		make_frame(&kind, false, &seed);
		frame.data[0] ^= i == 7 ? 4 : 0;
		rig_put(&rig, 0, &frame);
	}
	worker_poll(rig.router->workers[0].worker, rig.now);
	CHECK_EQ(packets, BURST);
	CHECK_EQ(odd_packets, 1);
	CHECK_EQ(rig_drain(0) + rig_drain(1), BURST - 1);
	rig_close(&rig);
}

TEST(odd_packet_costs_only_itself)
{
	check_one_odd_packet("");
}

TEST(encapsulations_mix_in_a_burst)
{
	check_one_odd_packet("instance add 0 encapsulation lisp-gpe\n"
			     "instance add 1 encapsulation vxlan\n"
			     "instance add 70000 encapsulation vxlan-gpe\n");
}

TEST(avx512_form_is_among_those_compared)
{
	if (simd_lanes(RTE_VECT_SIMD_512) < 16)
		check_skip("this CPU has no AVX-512");
	else
		CHECK(simd_form(3) != NULL && simd_form(3)->lanes == 16);
}
