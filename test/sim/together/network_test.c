/* SPDX-License-Identifier: BSD-3-Clause */
/* A thousand xTRs that move and restart, on a network that loses, repeats and reorders. */
#include "test/sim/system.h"

#define XTRS 1000
#define PEERS 5

struct xtr {
	struct node *node;
	unsigned int home; /* counts its moves */
	unsigned int peers[PEERS];
};

static struct xtr xtrs[XTRS];

static struct addr_text
text_of(const char *format, unsigned int first, unsigned int i)
{
	struct addr_text text;

	snprintf(text.s, sizeof(text.s), format, first, i / 256, i % 256);
	return text;
}

#define RLOC(i) text_of("100.%u.%u.%u", xtrs[i].home, i).s
#define EID(i) text_of("%u.%u.%u.0/24", 10, i).s
#define HOST(i) text_of("%u.%u.%u.1", 10, i).s

static void
configure_xtr(unsigned int i)
{
	struct addr server = ADDR(SERVER);

	node_own(xtrs[i].node, EID(i), RLOC(i), 60);
	node_add_key(xtrs[i].node, "site", key_of(EID(i), 1, LISP_HMAC_SHA256_HKDF));
	CHECK_EQ(etr_add_map_server(&xtrs[i].node->control->etr, &server, "site",
				    LISP_REGISTER_SECURITY, false),
		 0);
	node_use_server(xtrs[i].node, 2 + i, SUBSCRIBE | (i % 2 ? LISP_SEC : 0));
}

static void
configure_hub(struct node *server)
{
	server_allow_subscriber(server, 1);
	for (unsigned int i = 0; i < XTRS; i++) {
		server_allow_subscriber(server, 2 + i);
		node_add_key(server, EID(i), key_of(EID(i), 1, LISP_HMAC_SHA256_HKDF));
		CHECK_EQ(site_add_line(&server->control->server,
				       &(struct site_line){EID(i), EID(i), PREFIX(EID(i))}),
			 0);
	}
}

static void
run_with_traffic(struct sim *sim, unsigned int seconds)
{
	for (; seconds > 0; seconds -= 5) {
		for (unsigned int i = 0; i < XTRS; i++)
			for (unsigned int peer = 0; peer < PEERS; peer++)
				node_packet(xtrs[i].node, PREFIX(HOST(xtrs[i].peers[peer])));
		sim_run(sim, 5 * SECOND);
	}
}

static void
disturb(struct sim *sim)
{
	unsigned int i = random_below(&sim->seed, XTRS);
	struct addr_text old = addr_text(&xtrs[i].node->addr);

	if (random_below(&sim->seed, 3) == 0) {
		node_restart(xtrs[i].node);
		configure_xtr(i);
	} else {
		xtrs[i].home++;
		node_move(xtrs[i].node, EID(i), old.s, RLOC(i));
	}
}

/* Every entry, and not only those in use. */
static void
check_cache(const struct node *node, const struct node *server)
{
	struct record truth;

	PREFIX_TREE_FOREACH(entry, &node->control->itr.map_cache.tree) {
		const struct prefix_node *registered = prefix_tree_find(
			&server->control->server.registrations.tree, &entry->prefix);

		CHECK(registered != NULL);
		registration_record(&server->control->server, registration_of(registered), &truth);
		CHECK(locator_set_matches(&node->control->itr, mapping_set(mapping_of(entry)),
					  &truth));
	}
}

static void
check_way(const struct node *node, unsigned int to)
{
	char next_hop[64];

	snprintf(next_hop, sizeof(next_hop), "%s*100", RLOC(to));
	CHECK_TEXT(node_forwarding(node, HOST(to)), next_hop);
}

static void
check_network(uint64_t seed)
{
	struct sim *sim = sim_new(seed);
	struct node *server = add_server(sim, SERVER),
		    *pitr = add_itr(sim, ROLE_PITR, SUBSCRIBE | LISP_SEC);
	struct prefix space = PREFIX(SPACE);

	sim->loss_percent = 10;
	sim->duplicate_percent = 2;
	sim->jitter = 30 * MILLISECOND;
	configure_hub(server);
	CHECK_EQ(subscribe_add_eid_space(&pitr->control->itr, &space), 0);
	for (unsigned int i = 0; i < XTRS; i++) {
		xtrs[i] = (struct xtr){.home = 1};
		xtrs[i].node = sim_add(sim, RLOC(i), ROLE_ITR | ROLE_ETR);
		configure_xtr(i);
		for (unsigned int peer = 0; peer < PEERS; peer++)
			xtrs[i].peers[peer] = random_below(&sim->seed, XTRS);
	}
	for (unsigned int round = 0; round < 30; round++) {
		run_with_traffic(sim, 10);
		for (unsigned int i = 0; i < 30; i++)
			disturb(sim);
		if (round == 15) {
			node_restart(server);
			configure_server(server);
			configure_hub(server);
		}
	}
	run_with_traffic(sim, 240);

	CHECK_EQ(server->control->server.registrations.tree.count, XTRS);
	check_cache(pitr, server);
	for (unsigned int i = 0; i < XTRS; i++) {
		check_cache(xtrs[i].node, server);
		check_way(pitr, i);
		for (unsigned int peer = 0; peer < PEERS; peer++)
			check_way(xtrs[i].node, xtrs[i].peers[peer]);
	}
	sim_free(sim);
}

TEST(thousand_xtrs_end_with_the_servers_truth)
{
	check_network(2024);
}

/* The network repeats a renewal, and the refusal of the copy overtakes the confirmation. */
TEST(renewal_that_is_never_confirmed_leaves_no_dead_subscription)
{
	check_network(1);
}
