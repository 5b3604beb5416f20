/* SPDX-License-Identifier: BSD-3-Clause */
/* An RTR's workers, for sites behind NATs. Each form of the vector path must do as the scalar one.
 */
#include "datapath/stage.h"
#include "router/tunnel.h"
#include "test/support/check.h"
#include "test/support/nat_site.h"
#include "test/unit/simd_forms.h"

static const char rtr[] =
	"address add 192.0.2.1/24 port p1\naddress add 2001:db8:ffff::1/64 port p1\n"
	"neighbor add 192.0.2.2 mac 02:00:00:00:00:02 port p1\n"
	"neighbor add 2001:db8:ffff::2 mac 02:00:00:00:00:02 port p1\n"
	"route add 0.0.0.0/0 via 192.0.2.2\nroute add ::/0 via 2001:db8:ffff::2\n"
	"role add rtr\nrloc add 192.0.2.1\nrloc add 198.18.0.1\nrloc add 2001:db8:ffff::1\n"
	"rtr-map-server add 198.18.0.10\n"
	"map-cache add 0.0.0.0/0 action native\nmap-cache add ::/0 action native\n"
	"map-cache add 10.8.0.0/16 rloc 2001:db8:ffff::2 priority 1 weight 1\n"
	"map-cache add 10.9.0.0/16 rloc 203.0.113.7 priority 1 weight 1\n";

/* Where each leaves to: the outer addresses and any fixed ports, or "native", or nowhere. */
static const struct {
	const char *src;
	const char *dst;
	const char *closed;
	const char *open; /* with `set rtr-relay any`, if that differs */
} flows[] = {
	{"10.9.0.1", "10.1.0.1", "192.0.2.1:4342 203.0.113.7:1001"},
	{"10.9.0.1", "10.2.0.1", "198.18.0.1:4342 203.0.113.7:1002"},
	{"10.1.0.1", "10.2.0.1", "198.18.0.1:4342 203.0.113.7:1002"},
	{"2001:db8:9::1", "2001:db8:1::1", "192.0.2.1:4342 203.0.113.7:1001"},
	{"10.1.0.1", "10.9.0.1", "192.0.2.1 203.0.113.7"},
	{"10.2.0.1", "10.8.0.1", "2001:db8:ffff::1 2001:db8:ffff::2"},
	{"10.1.0.1", "198.51.100.1", "native"},
	{"2001:db8:1::1", "2001:db8:9::1", "native"},
	{"10.8.0.1", "10.9.0.1", NULL, "192.0.2.1 203.0.113.7"},
	{"10.8.0.1", "198.51.100.1", NULL},
};
#define ROUNDS 3

static struct rig rig;
static struct frame frame;

static void
bind_site(const char *eid, const char *local, uint16_t port)
{
	rig_bind(&rig, (struct prefix[]){PREFIX(eid)},
		 &(struct pinhole){ADDR("203.0.113.7"), ADDR(local), port},
		 (struct addr[]){ADDR("198.18.0.10")});
}

static void
start(void)
{
	rig_open(&rig, rtr);
	bind_site("10.1.0.0/16", "192.0.2.1", 1001);
	bind_site("2001:db8:1::/48", "192.0.2.1", 1001);
	bind_site("10.2.0.0/16", "198.18.0.1", 1002);
	rig_run(&rig, 0);
	rig_drain(1);
}

static const char *
take_departure(void)
{
	static char text[128];
	struct datagram udp;
	struct ip_header ip;

	CHECK(rig_take(1, &frame) && frame_read(&frame, &ip, &udp));
	if (udp.src_port == LISP_CONTROL_PORT)
		snprintf(text, sizeof(text), "%s:%u %s:%u", addr_text(&ip.src).s, udp.src_port,
			 addr_text(&ip.dst).s, udp.dst_port);
	else
		snprintf(text, sizeof(text), "%s %s", addr_text(&ip.src).s, addr_text(&ip.dst).s);
	return udp.src_port == 7 ? "native" : text;
}

static const char *
expected(size_t flow, bool open)
{
	return (open ? flows[flow].open : NULL) ?: flows[flow].closed;
}

static void
check_burst(const struct vector_path *vector, bool open)
{
	struct worker *w = rig.router->workers[0].worker;
	struct rte_mbuf *mbufs[ROUNDS * RTE_DIM(flows)];
	unsigned int refused = 0;

	for (size_t i = 0; i < RTE_DIM(mbufs); i++) {
		frame_udp(&frame, (struct addr[]){ADDR(flows[i % RTE_DIM(flows)].src)},
			  (struct addr[]){ADDR(flows[i % RTE_DIM(flows)].dst)}, 7, i, 20);
		frame_encapsulate(&frame, (struct addr[]){ADDR("203.0.113.7")},
				  (struct addr[]){ADDR("192.0.2.1")}, 0);
		mbufs[i] = rig_mbuf(&rig, 1, &frame);
		refused += expected(i % RTE_DIM(flows), open) == NULL;
		if (vector == NULL)
			input_packet(w, 1, mbufs[i]);
	}
	/* Only what is refused leaves the vector path. */
	if (vector != NULL)
		CHECK_EQ(vector->input(w, 1, mbufs, RTE_DIM(mbufs)), refused);
	transmit_flush_all(w);
	for (size_t i = 0; i < RTE_DIM(mbufs); i++)
		if (expected(i % RTE_DIM(flows), open) != NULL)
			CHECK_TEXT(take_departure(), expected(i % RTE_DIM(flows), open));
	CHECK_EQ(rig_drain(1), 0);
}

TEST(rtr_relays_from_and_to_bound_sites_in_the_vector_path)
{
	start();
	for (unsigned int open = 0; open < 2; open++) {
		rig_configure(&rig, open ? "set rtr-relay any\n" : "");
		check_burst(NULL, open);
		CHECK_EQ(router_total_stats(rig.router).drops[DROP_NOT_BOUND],
			 open ? 0 : 2 * ROUNDS);
		for (unsigned int form = 0; simd_form(form) != NULL; form++)
			check_burst(simd_form(form)->path, open);
		router_clear_stats(rig.router);
	}
	rig_close(&rig);
}

/* More than one slice of a scan, all at one address, as behind a carrier's NAT. */
TEST(tunnels_through_one_nat_all_follow_a_new_route)
{
	const struct rloc *rloc;
	char eid[32];

	start();
	for (unsigned int i = 0; i < 250; i++) {
		snprintf(eid, sizeof(eid), "10.3.%u.0/24", i);
		bind_site(eid, "192.0.2.1", 2000 + i);
	}
	rig_configure(&rig, "route add 203.0.113.0/24 blackhole\nshow rlocs\nshow nat-bindings\n");
	tunnel_settle(rig.router);
	for (unsigned int i = 0; i < 250; i++) {
		rloc = rloc_find_pinned(&rig.router->control->itr,
					&(struct pinhole){ADDR("203.0.113.7"), ADDR("192.0.2.1"),
							  2000 + i, LISP_CONTROL_PORT});
		CHECK(rloc != NULL && !rloc->routable);
	}
	rig_run(&rig, 0);
	rig_close(&rig);
}
