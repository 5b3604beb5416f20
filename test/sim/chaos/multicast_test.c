/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Receivers that come and go while routers restart and messages are lost. Afterwards each list must
 * again have just those that have joined. While nothing is wrong, a change must take 100 ms at
 * most.
 *
 * PXTR_CHAOS chooses the seeds, as it does in chaos_test.c.
 */
#include "test/sim/multicast/groups.h"

#define SEEDS 60
#define FAULTS_PER_SEED 5
#define RECEIVERS 4
/* A receiver whose withdrawal was lost times out, and the ITR may not hear until it asks. */
#define RIGHT_WITHIN_S (LISP_REGISTRATION_TIMEOUT_S + 62)
/* A receiver registers once a minute, and the ITR asks as often. */
#define SERVED_WITHIN_S 130

static const char *const sources[] = {SOURCE, "10.1.0.6", ANY};
#define STREAMS (ARRAY_SIZE(sources) - 1)

struct chaos {
	uint64_t seed;
	struct sim *sim;
	struct node *servers[2], *itr, *receivers[RECEIVERS];
	struct cached_list lists[STREAMS];
	bool joined[RECEIVERS][ARRAY_SIZE(sources)];
};

static unsigned int
roll(const struct chaos *c, unsigned int sides)
{
	return random_below(&c->sim->seed, sides);
}

/* The receivers share a key, as in the sample. Their nonces may meet, hence `own-nonces`. */
static void
start_server(struct node *server)
{
	const struct site_line groups = {"west", "site", PREFIX(GROUPS), .own_nonces = true};

	configure_server(server);
	CHECK_EQ(site_add_line(&server->control->server, &groups), 0);
	server_allow_subscriber(server, 1);
}

static void
start_itr(struct chaos *c)
{
	node_use_server(c->itr, 1, c->seed % 2 ? LISP_SEC : 0);
	node_use_second_server(c->itr, c->seed % 2 ? LISP_SEC : 0);
	for (size_t i = 0; i < STREAMS; i++)
		node_send(c->itr, &c->lists[i], sources[i], GROUP);
}

static void
stop_itr(struct chaos *c)
{
	for (size_t i = 0; i < STREAMS; i++)
		cached_list_close(&c->itr->control->multicast, &c->lists[i]);
}

static void
toggle_join(struct chaos *c)
{
	const unsigned int who = roll(c, RECEIVERS), what = roll(c, ARRAY_SIZE(sources));

	((c->joined[who][what] ^= true) ? node_join : node_leave)(c->receivers[who], sources[what],
								  GROUP);
}

/* Some of its hosts have left in the meantime. */
static void
restart_receiver(struct chaos *c, unsigned int who)
{
	node_restart(c->receivers[who]);
	node_register(c->receivers[who], SERVER, 0);
	node_register(c->receivers[who], SECOND_SERVER, 0);
	for (size_t what = 0; what < ARRAY_SIZE(sources); what++)
		if ((c->joined[who][what] &= roll(c, 2)))
			node_join(c->receivers[who], sources[what], GROUP);
}

static void
storm(struct chaos *c)
{
	c->sim->loss_percent = roll(c, 60);
	c->sim->duplicate_percent = roll(c, 50);
	c->sim->jitter = roll(c, 700) * MILLISECOND;
	for (unsigned int i = 0; i < 20; i++) {
		toggle_join(c);
		sim_run(c->sim, roll(c, 600) * MILLISECOND);
	}
	c->sim->loss_percent = c->sim->duplicate_percent = c->sim->jitter = 0;
}

static void
strike(struct chaos *c)
{
	const unsigned int victim = roll(c, 2), kind = roll(c, 6);

	if (kind <= 1) {
		if (kind == 0)
			node_lose_disk(c->servers[victim]);
		node_restart(c->servers[victim]);
		start_server(c->servers[victim]);
	} else if (kind == 2) {
		c->servers[victim]->down = true;
		c->servers[!victim]->down = false;
	} else if (kind == 3) {
		restart_receiver(c, roll(c, RECEIVERS));
	} else if (kind == 4) {
		stop_itr(c);
		node_restart(c->itr);
		start_itr(c);
	} else {
		storm(c);
	}
}

/* Counts the receivers that a list lacks, or with `extra` those that it should not have. */
static unsigned int
count_wrong(const struct chaos *c, bool extra)
{
	unsigned int wrong = 0;

	for (size_t i = 0; i < STREAMS; i++) {
		for (unsigned int who = 0; who < RECEIVERS; who++) {
			const bool wanted = c->joined[who][i] || c->joined[who][STREAMS];
			bool listed = false;

			for (unsigned int k = 0; k < c->lists[i].receiver_count; k++)
				listed |=
					addr_equal(&c->lists[i].rlocs[k], &c->receivers[who]->addr);
			wrong += wanted != extra && listed == extra;
		}
	}
	return wrong;
}

static void
expect_right(const struct chaos *c, unsigned int second, bool extra)
{
	if (count_wrong(c, extra) > 0)
		check_fail(__FILE__, __LINE__, "seed %ju: after %u s a list %s", (uintmax_t)c->seed,
			   second, extra ? "has a receiver that left" : "lacks a receiver");
}

static void
run_seed(uint64_t seed)
{
	struct chaos c = {seed, sim_new(seed)};
	char rloc[32];

	c.servers[0] = sim_add(c.sim, SERVER, ROLE_MAP_SERVER | ROLE_MAP_RESOLVER);
	c.servers[1] = sim_add(c.sim, SECOND_SERVER, ROLE_MAP_SERVER | ROLE_MAP_RESOLVER);
	start_server(c.servers[0]);
	start_server(c.servers[1]);
	c.itr = sim_add(c.sim, ITR, ROLE_PITR);
	start_itr(&c);
	for (unsigned int i = 0; i < RECEIVERS; i++) {
		snprintf(rloc, sizeof(rloc), "192.0.2.%u", 10 + i);
		c.receivers[i] = sim_add(c.sim, rloc, ROLE_ETR);
		restart_receiver(&c, i);
	}
	for (unsigned int i = 0; i < FAULTS_PER_SEED; i++) {
		strike(&c);
		sim_run(c.sim, SERVED_WITHIN_S * SECOND);
		expect_right(&c, SERVED_WITHIN_S, false);
		sim_run(c.sim, (RIGHT_WITHIN_S - SERVED_WITHIN_S) * SECOND);
		for (unsigned int change = 0; change < 4; change++) {
			expect_right(&c, RIGHT_WITHIN_S, false);
			expect_right(&c, RIGHT_WITHIN_S, true);
			toggle_join(&c);
			sim_run(c.sim, 100 * MILLISECOND);
		}
	}
	stop_itr(&c);
	sim_free(c.sim);
}

TEST(each_receiver_is_served_again_after_any_fault)
{
	char *chosen = getenv("PXTR_CHAOS"), *rest = chosen;
	uint64_t first = chosen != NULL ? strtoull(rest, &rest, 10) : 0;
	uint64_t count = chosen != NULL ? strtoull(rest, NULL, 10) : SEEDS;

	for (uint64_t seed = first; seed < first + count; seed++)
		run_seed(seed);
}
