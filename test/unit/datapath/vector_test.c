/* SPDX-License-Identifier: BSD-3-Clause */
/* The vector path against the scalar one: the same bursts, and the same bytes and counts. */
#include "base/hash.h"
#include "datapath/stage.h"
#include "router/tunnel.h"
#include "test/support/check.h"
#include "test/support/rig.h"

#define BURSTS 20000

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
	"map-cache add 2001:db8:e:1::/64 rloc 198.18.0.1 priority 1 weight 1\n";

static const char *const targets[] = {
	"10.1.0.0",	"10.1.1.0",	"10.2.0.0",	  "10.3.0.0",	   "198.18.0.0",
	"198.51.100.0", "2001:db8:e::", "2001:db8:e:1::", "2001:db8:77::", "10.4.0.0",
};

/* What the packets of a burst have in common. */
struct kind {
	struct addr dst;
	uint8_t tos;
	bool tunnelled;
	bool outer_ipv6;
	uint32_t iid;
};

static struct rig rig;
static struct frame frame;
static uint8_t *const ip = frame.data + RTE_ETHER_HDR_LEN;

static const struct vector_path *real;
static unsigned int inputs, forwards, decaps;

static bool
count_input(struct worker *w, const struct ingress *ingress, const struct instance *instance,
	    struct rte_mbuf **mbufs, unsigned int count)
{
	return real->input(w, ingress, instance, mbufs, count) && ++inputs;
}

static bool
count_forward(struct worker *w, const struct batch *batch, uint32_t *leaves, bool ipv6)
{
	return real->forward(w, batch, leaves, ipv6) && ++forwards;
}

static bool
count_decap(struct worker *w, const struct batch *batch, bool ipv6)
{
	return real->decap(w, batch, ipv6) && ++decaps;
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
make_frame(const struct kind *kind, bool damaged, uint64_t *seed)
{
	bool ipv6 = addr_is_ipv6(&kind->dst);
	struct addr src = ADDR(ipv6 ? "2001:db8:e::9" : "10.9.9.9"), dst = kind->dst;
	bool inside = kind->tunnelled && random_below(seed, 2);

	dst.bytes[ipv6 ? 15 : 3] = random_next(seed);
	frame_udp(&frame, &src, &dst, random_next(seed), 0,
		  random_below(seed, damaged ? 1500 : 99));
	ip_set_ttl(ip, ipv6, 2 + random_below(seed, 254));
	ip_set_tos(ip, ipv6, kind->tos);
	if (!ipv6)
		ipv4_replace_word(ip, IPV4_FIELD(packet_id), random_next(seed));
	if (damaged && inside)
		damage(seed);
	if (kind->tunnelled) {
		src = ADDR(kind->outer_ipv6 ? "2001:db8:ffff::2" : "192.0.2.2");
		dst = ADDR(kind->outer_ipv6 ? "2001:db8:ffff::1" : "192.0.2.1");
		frame.len = RTE_MAX(frame.len, (size_t)RTE_ETHER_HDR_LEN);
		frame_encapsulate(&frame, &src, &dst, kind->iid);
		ip_set_ttl(ip, kind->outer_ipv6, 2 + random_below(seed, 254));
		ip_set_tos(ip, kind->outer_ipv6, kind->tos);
	}
	if (damaged && !inside)
		damage(seed);
}

static struct kind
random_kind(uint64_t *seed)
{
	struct kind kind = {ADDR(targets[random_below(seed, RTE_DIM(targets))])};

	kind.tos = random_next(seed);
	kind.tunnelled = random_below(seed, 3) == 0;
	kind.outer_ipv6 = random_below(seed, 2);
	kind.iid = random_below(seed, 8) == 0;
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
	struct kind kinds[2] = {random_kind(seed)};

	kinds[1] = random_below(seed, 3) == 0 ? random_kind(seed) : kinds[0];
	for (unsigned int i = 0; i < count; i++) {
		make_frame(&kinds[random_below(seed, 2)], i == damaged, seed);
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
		if (burst == BURSTS / 2) {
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
	struct vector_path counting;

	rig_open(&rig, "");
	real = rig.router->workers[0].worker->vector;
	rig_close(&rig);
	if (real == NULL) {
		check_skip("this CPU has no vector path");
		return;
	}
	counting = *real;
	counting.input = count_input;
	counting.forward = count_forward;
	counting.decap = count_decap;

	run_bursts(NULL, scalar);
	run_bursts(&counting, vector);
	for (unsigned int burst = 0; burst < BURSTS; burst++)
		CHECK_EQ(vector[burst], scalar[burst]);
	CHECK(inputs > BURSTS / 2 && forwards > BURSTS / 10 && decaps > BURSTS / 10);
}
