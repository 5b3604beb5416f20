/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A PITR has a million mappings, each with a few of a thousand RLOCs at random, so that hardly any
 * share a locator set. One RLOC stops answering probes. The time runs from the start of the round
 * that finds it down until a packet of each of its flows has left for another.
 */
#include "test/bench/control/sites.h"

#define RLOCS 1000
#define LOCATORS_MAX 8
#define FLOWS_MAX 65536
#define STEP MILLISECOND
#define PATIENCE (10 * SECOND)

struct flow {
	unsigned int index;
	struct addr rloc;
};

static unsigned int locator_count;
static struct flow flows[FLOWS_MAX];
static unsigned int flow_count;

static void
make_record(struct record *record, unsigned int index)
{
	uint64_t seed = index;
	unsigned int rloc = random_below(&seed, RLOCS);

	site_record_begin(record, index);
	/* The steps cannot add up to a whole turn, so the RLOCs differ. */
	for (unsigned int i = 0; i < locator_count; i++) {
		site_record_add(record, rloc % RLOCS);
		rloc += 1 + random_below(&seed, (RLOCS - 1) / RTE_MAX(locator_count - 1, 1U));
	}
}

static bool
mapping_has(unsigned int index, const struct addr *rloc)
{
	struct record record;

	make_record(&record, index);
	for (unsigned int i = 0; i < record.locator_count; i++)
		if (addr_equal(&record.locators[i].addr, rloc))
			return true;
	return false;
}

/* Returns the router's time for one packet of each flow that is on an RLOC, or of every flow. */
static uint64_t
send_flows(struct node *pitr, const struct addr *only, struct addr *went)
{
	struct addr source = ADDR("203.0.113.1");
	uint64_t spent = 0;

	for (unsigned int next = 0; next < flow_count;) {
		unsigned int waiting = 0, number;
		struct datagram inner;
		struct output output;
		struct ip_header ip;

		for (; next < flow_count && waiting < BURST; next++) {
			struct addr host = site_host(flows[next].index);

			if (only != NULL && !addr_equal(&flows[next].rloc, only))
				continue;
			frame_udp(&output.frame, &source, &host, 1024 + next % 1024, next, 18);
			node_put(pitr, output.frame.data, output.frame.len);
			waiting++;
		}
		spent += node_run(pitr);
		while (node_take(pitr, &output)) {
			if (!frame_read_inner(&output.udp, &ip, &inner))
				continue;
			memcpy(&number, inner.data, sizeof(number));
			if (!mapping_has(flows[number].index, &output.udp.dst))
				errx(1, "a packet went to an RLOC that its mapping lacks");
			went[number] = output.udp.dst;
			waiting--;
		}
		if (waiting > 0)
			errx(1, "%u packets were lost", waiting);
	}
	return spent;
}

static void
answer_probes(struct node *pitr, const struct addr *silent)
{
	struct message probe;
	struct output output;
	struct record record;
	uint8_t buffer[256];

	while (node_take(pitr, &output)) {
		struct writer w = writer_of(buffer, sizeof(buffer));

		expect_message(&probe, &output.udp, LISP_MAP_REQUEST);
		make_record(&record, site_index(&probe.request.queries[0].eid.addr));
		record.authoritative = true;
		map_reply_begin(&w, LISP_REPLY_PROBE, probe.nonce);
		message_add_record(&w, &record);
		if (!addr_equal(&output.udp.dst, silent))
			node_put_datagram(pitr,
					  &(struct datagram){output.udp.dst, pitr->addr,
							     LISP_CONTROL_PORT, LISP_CONTROL_PORT,
							     buffer, w.len});
	}
}

/* Returns the time of the rounds in which the counter rose. */
static uint64_t
probe_until(struct node *pitr, enum counter counter, const struct addr *silent)
{
	uint64_t before = node_counter(pitr, counter), end = pitr->rig.now + PATIENCE, spent = 0;

	while (node_counter(pitr, counter) == before) {
		if (pitr->rig.now > end)
			errx(1, "probing came to no verdict");
		pitr->rig.now += STEP;
		spent = node_run(pitr);
		answer_probes(pitr, silent);
	}
	return spent;
}

static void
fail_rloc(struct node *pitr, const struct addr *victim)
{
	static struct addr went[FLOWS_MAX];
	unsigned int moved = 0;
	uint64_t spent;

	/* On average, each of its mappings has one flow on it. */
	flow_count = 0;
	for (unsigned int index = 0; index < PREFIXES; index++)
		for (unsigned int i = 0; i < locator_count && mapping_has(index, victim); i++)
			flows[flow_count++ % FLOWS_MAX].index = index;
	flow_count = RTE_MIN(flow_count, (unsigned int)FLOWS_MAX);
	send_flows(pitr, NULL, went);
	for (unsigned int i = 0; i < flow_count; i++)
		flows[i].rloc = went[i];

	spent = probe_until(pitr, COUNTER_RLOCS_DOWN, victim);
	spent += send_flows(pitr, victim, went);
	for (unsigned int i = 0; i < flow_count; i++)
		if (addr_equal(&went[i], victim))
			errx(1, "a flow stayed on the RLOC that is down");
	send_flows(pitr, NULL, went);
	for (unsigned int i = 0; i < flow_count; i++) {
		if (addr_equal(&flows[i].rloc, victim))
			moved++;
		else if (!addr_equal(&went[i], &flows[i].rloc))
			errx(1, "a flow left an RLOC that is up");
	}
	sample("time", (double)spent / MILLISECOND);
	sample("moved", moved);
	probe_until(pitr, COUNTER_RLOCS_UP, &(struct addr){0});
}

void
measure_failover(const char *locators, unsigned int rounds)
{
	struct record record;
	struct node pitr;

	locator_count = strtoul(locators, NULL, 10);
	if (locator_count < 2 || locator_count > LOCATORS_MAX)
		errx(2, "a mapping has 2 to %u locators", LOCATORS_MAX);
	node_open(&pitr, "pitr", "192.0.2.2");
	node_command(&pitr, "role add pitr");
	node_command(&pitr, "eid-space add " EID_SPACE);
	for (unsigned int index = 0; index < PREFIXES; index++) {
		make_record(&record, index);
		if (map_cache_install(&pitr.rig.router->control->itr, &record,
				      pitr.rig.now + 24 * HOUR, &pitr.addr) != 0)
			errx(1, "no room for a mapping");
	}
	node_command(&pitr, "set probe-interval 1s");
	node_run(&pitr);
	for (unsigned int round = 0; round < rounds; round++) {
		struct addr victim = site_rloc(round * 101 % RLOCS);

		fail_rloc(&pitr, &victim);
	}
	if (node_counter(&pitr, COUNTER_RLOCS_DOWN) != rounds)
		errx(1, "an RLOC that answered was taken down");
}
