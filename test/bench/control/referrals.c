/* SPDX-License-Identifier: BSD-3-Clause */
/* DDT Map-Requests from a thousand resolvers, for a million delegations at random. */
#include "test/bench/control/sites.h"

#define RESOLVERS 1000
#define BURSTS_PER_ROUND 2000
/* It has no factor in common with PREFIXES, so the delegations are added in a scattered order. */
#define STRIDE 7919

static struct addr
resolver_of(uint64_t nonce)
{
	return site_rloc(2 * SITES + (nonce >> 32) % RESOLVERS);
}

static struct addr
delegate_of(unsigned int index, unsigned int which)
{
	return site_rloc(2 * (index % SITES) + which);
}

static void
check_referral(struct node *node, uint64_t nonce)
{
	unsigned int index = (uint32_t)nonce % PREFIXES;
	struct addr resolver = resolver_of(nonce), first = delegate_of(index, 0);
	struct prefix eid = site_prefix(index);
	struct referral referral;
	struct message message;
	struct output output;

	if (!node_take(node, &output))
		errx(1, "the Map-Referral for %s is missing", prefix_text(&eid).s);
	expect_message(&message, &output.udp, LISP_MAP_REFERRAL);
	if (message.nonce != nonce || !addr_equal(&output.udp.dst, &resolver) ||
	    !referral_list_next(&message.referrals, &referral) ||
	    !prefix_equal(&referral.eid, &eid) || referral.action != REFERRAL_MAP_SERVER ||
	    referral.locator_count != 2 || !addr_equal(&referral.locators[0].addr, &first))
		errx(1, "the Map-Referral for %s is wrong", prefix_text(&eid).s);
}

static void
delegate_all(struct node *node)
{
	for (uint64_t serial = 0; serial < PREFIXES; serial++) {
		unsigned int index = serial * STRIDE % PREFIXES;
		struct prefix eid = site_prefix(index);

		for (unsigned int which = 0; which < 2; which++) {
			struct addr server = delegate_of(index, which);

			node_command(node, "ddt-delegation add %s map-server %s",
				     prefix_text(&eid).s, addr_text(&server).s);
		}
	}
}

void
measure_referrals(const char *variant __rte_unused, unsigned int rounds)
{
	uint64_t asked = 1, answered = asked;
	struct node node;
	size_t before;

	node_open(&node, "node", SERVER_RLOC);
	node_command(&node, "role add ddt-node");
	node_command(&node, "ddt-authority add %s", EID_SPACE);
	before = heap_in_use();
	delegate_all(&node);
	sample("bytes", (double)(heap_in_use() - before) / PREFIXES);

	while (rounds-- > 0) {
		uint64_t spent = 0;

		for (unsigned int burst = 0; burst < BURSTS_PER_ROUND; burst++) {
			for (unsigned int i = 0; i < BURST; i++) {
				uint64_t nonce = random_next(&asked);

				node_put_request(&node, resolver_of(nonce),
						 site_host((uint32_t)nonce % PREFIXES), nonce,
						 LISP_ECM_DDT);
			}
			spent += node_run(&node);
			for (unsigned int i = 0; i < BURST; i++)
				check_referral(&node, random_next(&answered));
		}
		sample("rate", (double)BURSTS_PER_ROUND * BURST * SECOND / (double)spent);
	}
}
