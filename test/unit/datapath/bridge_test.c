/* SPDX-License-Identifier: BSD-3-Clause */
/* `ethernet` instances on the rig: what takes a clock, a full table, or many seeded bursts. */
#include "base/hash.h"
#include "bridge/bridge.h"
#include "datapath/stage.h"
#include "datapath/tunnel_header.h"
#include "test/support/proxy.h"

#define BURSTS 6000
#define STATIONS 12

static const char bridges[] =
	"address add 192.0.2.1/24 port p1\naddress add 2001:db8:ffff::1/64 port p1\n"
	"neighbor add 192.0.2.2 mac 02:00:00:00:00:02 port p1\n"
	"neighbor add 2001:db8:ffff::2 mac 02:00:00:00:00:02 port p1\n"
	"rloc add 192.0.2.1\nrloc add 2001:db8:ffff::1\nrole add xtr\n"
	"instance add 1 encapsulation vxlan ethernet\n"
	"instance add 2 encapsulation lisp-gpe ethernet\n"
	"instance add 3 encapsulation vxlan\n"
	"vlan add a port p0 id 1 iid 1 group 7\nvlan add b port p0 id 2 iid 2 mtu 600\n"
	"vlan add c port p0 id 3 iid 1\nvlan add d port c id 4 iid 2\n"
	"map-cache add ff:ff:ff:ff:ff:ff iid 1 rloc 192.0.2.2 priority 1 weight 1\n"
	"map-cache add 02:aa:00:00:00:08 iid 1 rloc 192.0.2.2 priority 1 weight 1\n"
	"map-cache add 02:aa:00:00:00:08 iid 1 rloc 2001:db8:ffff::2 priority 1 weight 1\n"
	"map-cache add 02:aa:00:00:00:09 iid 1 action drop\n"
	"map-cache add 02:aa:00:00:00:09 iid 2 rloc 2001:db8:ffff::2 priority 1 weight 1\n"
	"map-cache add 02:aa:00:00:00:0a iid 2 rloc 198.18.0.1 priority 1 weight 1\n";

static void
put_before(size_t offset, const void *bytes, size_t len)
{
	memmove(frame.data + offset + len, frame.data + offset, frame.len - offset);
	memcpy(frame.data + offset, bytes, len);
	frame.len += len;
}

static void
add_tag(uint8_t vlan)
{
	put_before(ETHER_ADDRS_LEN, (uint8_t[]){0x81, 0, 0, vlan}, RTE_VLAN_HLEN);
}

/* Station 255 is everybody. */
static void
make_frame(unsigned int from, unsigned int to, bool ipv6, size_t len)
{
	const struct addr host = ADDR(ipv6 ? "2001:db8:e::1" : "10.0.0.1");

	frame_udp(&frame, &host, &host, from, to, len);
	memcpy(frame.data, (uint8_t[]){2, 0xaa, 0, 0, to >> 8, to, 2, 0xaa, 0, 0, from >> 8, from},
	       ETHER_ADDRS_LEN);
	if (to == UINT8_MAX)
		memset(frame.data, 0xff, RTE_ETHER_ADDR_LEN);
}

static void
put_from(unsigned int from, unsigned int to, uint8_t vlan)
{
	make_frame(from, to, false, 20);
	add_tag(vlan);
	rig_put(&rig, OUTSIDE, &frame);
	rig_run(&rig, 0);
}

static void
wrap(uint8_t iid, bool ipv6)
{
	const struct frame inner = frame;
	uint8_t payload[FRAME_MAX] = {iid == 2 ? 0x0c : 0x08, [3] = iid == 2 ? 3 : 0, [6] = iid};

	memcpy(payload + LISP_DATA_HEADER_LEN, inner.data, inner.len);
	frame_datagram(&frame, &(struct datagram){ADDR(ipv6 ? "2001:db8:ffff::2" : "192.0.2.2"),
						  ADDR(ipv6 ? "2001:db8:ffff::1" : "192.0.2.1"),
						  50000, iid == 2 ? LISP_DATA_PORT : VXLAN_PORT,
						  payload, LISP_DATA_HEADER_LEN + inner.len});
}

/* A station's VLAN follows from its number, but for a few frames. */
static void
put_random(unsigned int port, uint64_t *seed)
{
	const unsigned int from = random_below(seed, 8), to = random_below(seed, STATIONS + 1);
	const unsigned int vlan =
		1 + (random_below(seed, 50) != 0 ? from % 4 : random_below(seed, 5));

	make_frame(from, to < STATIONS ? to : UINT8_MAX, random_below(seed, 3) == 0,
		   random_below(seed, 20) != 0 ? 20 : 1430);
	if (port == CORE) {
		wrap(1 + random_below(seed, 3), random_below(seed, 2));
	} else {
		add_tag(vlan);
		if (vlan == 4)
			add_tag(3);
	}
	if (random_below(seed, 5) == 0)
		frame.data[random_below(seed, 90)] ^= 1U << random_below(seed, 8);
	if (random_below(seed, 40) == 0)
		frame.len = random_below(seed, frame.len) + 1;
	rig_put(&rig, port, &frame);
}

static void
one_by_one(const struct inspector *inspector __rte_unused, struct worker *w, uint16_t port,
	   struct rte_mbuf **mbufs, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		input_packet(w, port, mbufs[i]);
}

static void
run_bursts(const struct inspector *inspector, uint32_t digests[BURSTS])
{
	static const char *const changes[] = {"", "shutdown add c\n", "role del itr\n",
					      "role add itr\ndecap-source add 192.0.2.2/32\n",
					      "decap-source del 192.0.2.2/32\nrole del etr\n"};
	struct worker *w;
	uint64_t seed = 3;

	rig_open(&rig, bridges);
	/* Which reports a worker holds back depends on the time. */
	rig_leap(&rig, (UINT64_C(1) << 58) - rig.now);
	w = rig.router->workers[0].worker;
	worker_set_inspector(w, inspector);
	for (unsigned int burst = 0; burst < BURSTS; burst++) {
		if (burst % (BURSTS / RTE_DIM(changes)) == 0)
			rig_configure(&rig, changes[burst / (BURSTS / RTE_DIM(changes))]);
		for (unsigned int i = random_below(&seed, BURST) + 1; i > 0; i--)
			put_random(burst % RIG_PORTS, &seed);
		worker_poll(w, rig.now);
		digests[burst] = bytes_hash(0, w->stats.drops, sizeof(w->stats.drops));
		for (unsigned int port = 0; port < RIG_PORTS; port++)
			while (rig_take(port, &frame))
				digests[burst] =
					bytes_hash(digests[burst] + port, frame.data, frame.len);
		rig_leap(&rig, MILLISECOND);
		rig_drain(OUTSIDE);
		rig_drain(CORE);
	}
	CHECK(w->stats.encapsulated > BURSTS && w->stats.decapsulated > BURSTS &&
	      w->stats.bridged > BURSTS);
	finish();
}

TEST(burst_of_frames_fares_as_each_would_alone)
{
	static uint32_t alone[BURSTS], together[BURSTS];

	run_bursts(&(struct inspector){one_by_one}, alone);
	run_bursts(NULL, together);
	for (unsigned int burst = 0; burst < BURSTS; burst++)
		CHECK_EQ(together[burst], alone[burst]);
}

static size_t
stations(void)
{
	return bridging_of(rig.router)->stations.count;
}

TEST(station_stays_while_it_speaks_and_ages_out_when_it_stops)
{
	rig_open(&rig, bridges);
	put_from(1, 8, 1);
	for (unsigned int seconds = 0; seconds < 900; seconds += 10) {
		put_from(2, 8, 1);
		rig_leap(&rig, 10 * SECOND);
		CHECK(seconds > 290 ? seconds < 370 || stations() == 1 : stations() == 2);
	}
	CHECK_EQ(rig.router->control->core.counters[COUNTER_STATIONS_LEARNED], 2);
	CHECK_EQ(rig.router->control->etr.database.tree.count, 3);
	rig_configure(&rig, "shutdown add a\n");
	rig_run(&rig, 0);
	CHECK_EQ(stations(), 0);
	finish();
}

TEST(forged_sources_fill_only_their_own_port)
{
	rig_open(&rig, bridges);
	rig_configure(&rig, "set mac-limit 100\nset log-level error\n");
	for (unsigned int from = 300; from < 800; from++)
		put_from(from, 9, 1);
	put_from(1, 9, 3);
	CHECK_EQ(stations(), 101);

	/* One that was refused is still reached, by a flood. */
	put_from(1, 799, 3);
	CHECK(rig_take(OUTSIDE, &frame) && frame.data[15] == 1);
	finish();
}

TEST(storm_on_one_vlan_leaves_another_its_broadcasts)
{
	rig_open(&rig, bridges);
	for (unsigned int i = 0; i < 6000; i++) {
		put_from(1, UINT8_MAX, 1);
		rig_drain(OUTSIDE);
		rig_drain(CORE);
	}
	CHECK_EQ(drops(DROP_FLOOD_POLICED), 1000);
	put_from(2, UINT8_MAX, 3);
	CHECK_EQ(rig_drain(OUTSIDE), 1);
	CHECK_EQ(rig_drain(CORE), 1);
	finish();
}

TEST(vlan_that_takes_over_a_number_gets_no_frames_of_the_old_instance)
{
	rig_open(&rig, bridges);
	put_from(1, 8, 1);
	rig_drain(CORE);
	rig_configure(&rig, "vlan del a\nvlan add e port p0 id 1 iid 2\n");
	make_frame(8, 1, false, 20);
	wrap(1, false);
	rig_put(&rig, CORE, &frame);
	worker_poll(rig.router->workers[0].worker, rig.now);
	CHECK_EQ(rig_drain(OUTSIDE), 0);
	finish();
}

TEST(mac_table_agrees_with_an_array_through_growth_and_churn)
{
	static uint32_t expected[40000];
	struct mac_table *table = mac_table_new(0);
	uint64_t seed = 1;

	rig_open(&rig, "");
	for (unsigned int step = 0; step < 10 * RTE_DIM(expected); step++) {
		/* A window that moves on, so that old keys must make room. */
		const unsigned int at = (step / 16 + random_below(&seed, 3000)) % RTE_DIM(expected);
		const uint64_t key = (uint64_t)at << 40 | 1;

		CHECK_EQ(mac_table_lookup(table, key).station, expected[at]);
		expected[at] = random_below(&seed, 20) == 0 ? step + 1 : 0;
		CHECK_EQ(mac_table_set(&table, &rig.router->tables->reclaim, key,
				       (union mac_entry){.station = expected[at]}),
			 0);
	}
	for (unsigned int at = 0; at < RTE_DIM(expected); at++)
		CHECK_EQ(mac_table_lookup(table, (uint64_t)at << 40 | 1).station, expected[at]);
	CHECK(table->mask < 2048);
	free(table);
	finish();
}
