/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Two sites behind a NAT under random faults. Each leaves one RTR within their reach. Afterwards
 * packets must again flow between them and a public site, in each direction.
 *
 * PXTR_CHAOS chooses the seeds, as it does in chaos_test.c.
 */
#include "test/sim/nat/gateway.h"

#define SEEDS 100
#define FAULTS_PER_SEED 8
#define RECOVERY (20 * SECOND)
/* The public site's registration may have lapsed. It backs off, and a denial is cached. */
#define RECOVERY_FROM_LAPSE (140 * SECOND)

static unsigned int
roll(const struct nat_network *n, unsigned int sides)
{
	return random_below(&n->sim->seed, sides);
}

static void
lose_one_rtr(const struct nat_network *n)
{
	struct node *victim = n->rtrs[roll(n, 2)];

	n->rtrs[0]->down = n->rtrs[1]->down = false;
	gateway.blocked = (struct addr){0};
	/* The routers that gave the other up must have seen it come back. */
	sim_run(n->sim, 40 * SECOND);
	if (roll(n, 2))
		victim->down = true;
	else
		gateway.blocked = victim->addr;
}

static void
restart(const struct nat_network *n)
{
	struct node *const nodes[] = {n->rtrs[0], n->rtrs[1], n->home, n->server};
	struct node *node = nodes[roll(n, ARRAY_SIZE(nodes))];

	node_restart(node);
	if (node == n->home)
		configure_nat_site(node, HOME_EID);
	else if (node == n->server)
		configure_nat_server(n, node);
	else
		configure_rtr(n, node);
	/* Until the mappings that it gave out have expired, it cannot tell of a new RTR. */
	for (unsigned int i = 0; node == n->server && i < BINDING_LIFETIME / SECOND + 10; i++) {
		CHECK(nat_time_to_flow(n, RECOVERY) <= 2 * SECOND);
		sim_run(n->sim, SECOND);
	}
}

static void
interrupt(const struct nat_network *n, bool *down)
{
	*down = true;
	sim_run(n->sim, roll(n, 150) * SECOND);
	*down = false;
}

static void
storm(const struct nat_network *n)
{
	n->sim->loss_percent = roll(n, 60);
	n->sim->duplicate_percent = roll(n, 50);
	n->sim->jitter = roll(n, 1500) * MILLISECOND;
	for (unsigned int i = roll(n, 60); i > 0; i--) {
		nat_time_to_flow(n, 1);
		sim_run(n->sim, SECOND);
	}
	n->sim->loss_percent = n->sim->duplicate_percent = n->sim->jitter = 0;
}

/* Returns how long the recovery may take. */
static uint64_t
strike(const struct nat_network *n)
{
	switch (roll(n, 7)) {
	case 0:
		gateway_reset(roll(n, 2) ? GLOBAL : SECOND_GLOBAL);
		break;
	case 1:
	case 2:
		lose_one_rtr(n);
		break;
	case 3:
		restart(n);
		break;
	case 4:
		interrupt(n, &gateway.down);
		break;
	case 5:
		interrupt(n, &n->server->down);
		return RECOVERY_FROM_LAPSE;
	default:
		storm(n);
		return RECOVERY_FROM_LAPSE;
	}
	return RECOVERY;
}

static void
run_seed(uint64_t seed)
{
	struct nat_network n = nat_network_new(seed, seed % 2);

	sim_run(n.sim, SECOND);
	for (unsigned int i = 0; i < FAULTS_PER_SEED; i++) {
		const uint64_t limit = strike(&n);

		if (nat_time_to_flow(&n, limit) >= limit)
			check_fail(__FILE__, __LINE__, "seed %ju: nothing flows after fault %u",
				   (uintmax_t)seed, i);
		/* What flows may be about to stop, if it is by a binding that is on its way out. */
		sim_run(n.sim, limit + roll(&n, 10000) * MILLISECOND);
		if (nat_time_to_flow(&n, limit) > 3 * SECOND)
			check_fail(__FILE__, __LINE__, "seed %ju: it stops again after fault %u",
				   (uintmax_t)seed, i);
	}
	sim_free(n.sim);
}

TEST(sites_behind_a_nat_are_reached_again_after_any_fault)
{
	char *chosen = getenv("PXTR_CHAOS"), *rest = chosen;
	uint64_t first = chosen != NULL ? strtoull(rest, &rest, 10) : 0;
	uint64_t count = chosen != NULL ? strtoull(rest, NULL, 10) : SEEDS;

	for (uint64_t seed = first; seed < first + count; seed++)
		run_seed(seed);
}
