/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A DDT tree under random faults. Each leaves one node of every branch alive. Afterwards the
 * resolver must again find both sites, and it must never lead to a wrong one.
 *
 * PXTR_CHAOS chooses the seeds, as it does in chaos_test.c.
 */
#include <sys/param.h>

#include "test/sim/ddt/tree.h"

#define SEEDS 60
#define FAULTS_PER_SEED 6
/* One seed in so many has a signed tree, which is far slower. */
#define SIGNED_EVERY 30
/* The resolver doubts a branch after ten seconds, and the walk may then meet dead nodes. */
#define FOUND_WITHIN (16 * SECOND)
/* A denial of a minute may be cached at the resolver just before an ETR registers. */
#define DENIAL_TIME MINUTE

struct chaos {
	struct tree tree;
	bool is_signed;
	struct node *servers[2]; /* both can hold the west, and the tree names one */
	unsigned int current;
	uint64_t registered_by; /* a Map-Server that was dead may have lost the site */
};

static unsigned int
roll(const struct chaos *c, unsigned int sides)
{
	return random_below(&c->tree.sim->seed, sides);
}

static enum test_key
key_if_signed(const struct chaos *c, enum test_key key)
{
	return c->is_signed ? key : NO_KEY;
}

static void
fail_one_of(const struct chaos *c, struct node *const pair[2])
{
	unsigned int victim = roll(c, 2);

	pair[victim]->down = true;
	pair[!victim]->down = false;
}

static void
restart_resolver(const struct chaos *c)
{
	node_restart(c->tree.resolver);
	node_add_root(c->tree.resolver, ROOT, key_if_signed(c, ROOT_KEY));
	node_add_root(c->tree.resolver, SECOND_ROOT, key_if_signed(c, ROOT_KEY));
}

static void
start_server(const struct chaos *c, struct node *server)
{
	configure_ddt_server(server, PREFIX("10.1.0.0/16"), PREFIX("10.1.0.0/17"));
	node_sign_with(server, key_if_signed(c, SERVER_KEY), false);
}

/* The old Map-Server dies, or stays as a node that is no longer authoritative. */
static void
move_delegation(struct chaos *c)
{
	struct node *old = c->servers[c->current], *new = c->servers[c->current ^= 1];
	struct prefix west = PREFIX("10.1.0.0/16");

	new->down = false;
	c->registered_by = c->tree.sim->now + LISP_REGISTER_BACKOFF_MAX_S * SECOND + DENIAL_TIME;
	CHECK_EQ(authority_add(&new->control->ddt, &west, true), 0);
	for (unsigned int i = 0; i < 2; i++) {
		node_undelegate(c->tree.middles[i], "10.1.0.0/16", addr_text(&old->addr).s);
		node_delegate(c->tree.middles[i], west, addr_text(&new->addr).s, true,
			      key_if_signed(c, SERVER_KEY));
	}
	authority_del(&old->control->ddt, &west);
	control_set_roles(old->control, ROLE_MAP_SERVER | ROLE_DDT_NODE);
	old->down = roll(c, 2);
}

static void
storm(const struct chaos *c)
{
	struct sim *sim = c->tree.sim;

	sim->loss_percent = roll(c, 50);
	sim->duplicate_percent = roll(c, 50);
	sim->jitter = roll(c, 700) * MILLISECOND;
	for (unsigned int i = 0; i < 20; i++) {
		struct prefix eid = PREFIX("10.0.0.1");

		eid.addr.bytes[1] = roll(c, 4);
		eid.addr.bytes[2] = roll(c, 4);
		node_ask(c->tree.resolver, eid, random_next(&sim->seed), 0);
		sim_run(sim, 300 * MILLISECOND);
	}
	sim->loss_percent = sim->duplicate_percent = sim->jitter = 0;
}

static void
strike(struct chaos *c)
{
	switch (roll(c, 6)) {
	case 0:
		fail_one_of(c, c->tree.roots);
		break;
	case 1:
		fail_one_of(c, c->tree.middles);
		break;
	case 2:
		restart_resolver(c);
		break;
	case 3:
		node_restart(c->servers[c->current]);
		start_server(c, c->servers[c->current]);
		break;
	case 4:
		move_delegation(c);
		break;
	default:
		storm(c);
	}
}

static void
expect_found(const struct chaos *c, uint64_t seed, const char *eid, const char *mapping,
	     uint64_t excused_until)
{
	const uint64_t deadline = MAX(c->tree.sim->now, excused_until) + FOUND_WITHIN;
	const char *answer;

	while (strcmp(answer = tree_answer(&c->tree, eid), mapping) != 0) {
		if (c->tree.sim->now > deadline ||
		    (strcmp(answer, "silence") != 0 && strstr(answer, " 1 negative") == NULL))
			check_fail(__FILE__, __LINE__, "seed %ju: %s is answered with %s",
				   (uintmax_t)seed, eid, answer);
		sim_run(c->tree.sim, SECOND);
	}
}

static void
run_seed(uint64_t seed)
{
	struct chaos c = {.is_signed = seed % SIGNED_EVERY == 0};

	c.tree = tree_new(seed, seed % 2 ? LISP_REGISTER_PROXY_REPLY : 0, c.is_signed);
	c.servers[0] = c.tree.west;
	c.servers[1] = sim_add(c.tree.sim, SPARE, ROLE_MAP_SERVER);
	start_server(&c, c.servers[1]);
	node_register(c.tree.west_etr, SPARE, 0);
	for (unsigned int i = 0; i < FAULTS_PER_SEED; i++) {
		strike(&c);
		expect_found(&c, seed, "10.1.1.1", "10.1.1.0/24 60 " ETR, c.registered_by);
		expect_found(&c, seed, "10.2.1.1", "10.2.1.0/24 60 " SECOND_ETR, 0);
		sim_run(c.tree.sim, roll(&c, 2) * roll(&c, 300) * SECOND);
	}
	sim_free(c.tree.sim);
}

TEST(the_tree_leads_to_each_site_again_after_any_fault)
{
	char *chosen = getenv("PXTR_CHAOS"), *rest = chosen;
	uint64_t first = chosen != NULL ? strtoull(rest, &rest, 10) : 0;
	uint64_t count = chosen != NULL ? strtoull(rest, NULL, 10) : SEEDS;

	for (uint64_t seed = first; seed < first + count; seed++)
		run_seed(seed);
}
