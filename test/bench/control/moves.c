/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A PITR subscribes to its whole eid-space at a Map-Server with a million prefixes. Then prefixes
 * move to new RLOCs, under traffic. One thread polls both routers in turn, on the real clock.
 */
#include "test/bench/control/sites.h"

#define XTR_ID "000000000000000000000000000000a1"
#define MOVES_PER_ROUND 10
#define PATIENCE (60 * SECOND)
#define PAUSE (5 * MILLISECOND)

static struct node server, pitr;
static unsigned int notifies;

/* One round of each. Returns where the PITR last sent a data packet, if it sent any. */
static struct addr
step(void)
{
	struct addr went = {0};
	struct output output;

	node_poll_now(&server);
	while (node_take(&server, &output)) {
		if (addr_equal(&output.udp.dst, &pitr.addr)) {
			node_put_datagram(&pitr, &output.udp);
		} else {
			site_check_notify(&output.udp);
			notifies++;
		}
	}
	node_poll_now(&pitr);
	while (node_take(&pitr, &output)) {
		if (output.udp.dst_port == LISP_DATA_PORT)
			went = output.udp.dst;
		else
			node_put_datagram(&server, &output.udp);
	}
	return went;
}

static void
subscribe(const char *algorithm)
{
	uint64_t start;

	node_open(&pitr, "pitr", "192.0.2.2");
	node_command(&server, "neighbor add 192.0.2.2 mac 02:00:00:00:00:01 port p");
	node_command(&pitr, "neighbor add " SERVER_RLOC " mac 02:00:00:00:00:01 port p");
	node_command(&server, "key add pitr id 1 algorithm %s secret the-pitr's-own", algorithm);
	node_command(&pitr, "key add pitr id 1 algorithm %s secret the-pitr's-own", algorithm);
	node_command(&server, "subscriber add " XTR_ID " site-id 0 key pitr");
	node_command(&pitr, "set xtr-id " XTR_ID);
	node_command(&pitr, "role add pitr");
	node_command(&pitr, "eid-space add " EID_SPACE);
	node_command(&pitr, "map-resolver add " SERVER_RLOC " key pitr subscribe");

	start = router_clock();
	while (pitr.rig.router->control->itr.map_cache.learned_count < (size_t)PREFIXES) {
		step();
		if (router_clock() - start > PATIENCE)
			errx(1, "the PITR got only %zu mappings",
			     pitr.rig.router->control->itr.map_cache.learned_count);
	}
	sample("fill", (double)(router_clock() - start) / SECOND);
}

static void
move(unsigned int index, unsigned int rloc)
{
	struct addr source = ADDR("203.0.113.1"), host = site_host(index), to = site_rloc(rloc);
	unsigned int notified = notifies;
	struct frame packet, message;
	struct record record;
	struct addr went;
	uint64_t start;

	frame_udp(&packet, &source, &host, 1024, 0, 18);
	site_record_begin(&record, index);
	site_record_add(&record, rloc);
	site_register(&message, index, &record, 1);

	start = router_clock();
	node_put(&server, message.data, message.len);
	do {
		node_put(&pitr, packet.data, packet.len);
		went = step();
		if (went.family == FAMILY_NONE)
			errx(1, "a packet was held or lost during a move");
		if (router_clock() - start > PATIENCE)
			errx(1, "the PITR did not learn of a move");
	} while (!addr_equal(&went, &to));
	sample("time", (double)(router_clock() - start) / MILLISECOND);

	for (uint64_t end = router_clock() + PAUSE; notifies == notified || router_clock() < end;) {
		step();
		if (router_clock() - start > PATIENCE)
			errx(1, "a move got no Map-Notify");
	}
}

void
measure_moves(const char *algorithm, unsigned int rounds)
{
	uint64_t seed = 1;

	sites_open_server(&server, algorithm);
	sites_register_all(&server);
	subscribe(algorithm);
	for (unsigned int i = 0; i < rounds * MOVES_PER_ROUND; i++)
		move(random_below(&seed, PREFIXES), 2 * SITES + i);
	if (node_counter(&pitr, COUNTER_MISSES) != 0)
		errx(1, "the PITR had a miss");
}
