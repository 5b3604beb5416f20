/* SPDX-License-Identifier: BSD-3-Clause */
/* A site behind a NAT, with its Map-Server and its RTRs. */
#include "test/sim/nat/gateway.h"

#define RECOVERY (20 * SECOND)

static struct nat_network
start(uint64_t seed)
{
	struct nat_network n = nat_network_new(seed, true);

	sim_run(n.sim, SECOND);
	CHECK(nat_time_to_flow(&n, RECOVERY) < 2 * SECOND);
	return n;
}

static const struct etr_record *
registered(const struct node *server, const char *eid)
{
	const struct registration *registration = registration_of(prefix_tree_find(
		&server->control->server.registrations.tree, (struct prefix[]){PREFIX(eid)}));

	return registration != NULL ? LIST_FIRST(&registration->records) : NULL;
}

TEST(site_behind_a_nat_registers_its_rtr_through_that_rtr)
{
	struct nat_network n = start(1);
	const struct node *rtr = rtr_of(&n, n.home);
	const struct etr_record *entry = registered(n.server, HOME_EID);
	const uint32_t flags =
		LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_WANT_NOTIFY | LISP_REGISTER_XTR_ID;
	struct record record;

	CHECK(addr_equal(&discovery_witness(&n.home->control->nat)->info.global, &gateway.global));
	CHECK(addr_equal(&entry->by.source, &rtr->addr) && entry->by.flags == flags);
	etr_record_read(entry, &record);
	CHECK_EQ(record.locator_count, 2);
	CHECK_EQ(record.ttl, BINDING_LIFETIME / MINUTE);
	CHECK(addr_equal(&record.locators[0].addr, &rtr->addr));
	CHECK_EQ(record.locators[0].flags, LISP_LOCATOR_REACHABLE);
	CHECK(addr_equal(&record.locators[1].addr, &n.home->addr));
	CHECK_EQ(record.locators[1].flags, LISP_LOCATOR_LOCAL);
	/* Nothing was registered before the NAT was found, and the RTR does the resolving. */
	CHECK_EQ(COUNT(n.home, REGISTERS_SENT), 1);
	CHECK_EQ(COUNT(n.home, REQUESTS_SENT), 0);
	CHECK_EQ(n.home->control->itr.map_cache.tree.count, 1);
	sim_free(n.sim);
}

TEST(binding_outlasts_a_quiet_hour)
{
	struct nat_network n = start(1);
	const struct node *rtr = rtr_of(&n, n.home);

	sim_run(n.sim, HOUR);
	CHECK_EQ(COUNT(rtr, BINDINGS_MOVED) + COUNT(n.home, RTRS_SILENT), 0);
	CHECK_EQ(COUNT(n.home, REGISTERS_SENT), 1 + HOUR / KEEPALIVE_DEFAULT);
	CHECK(nat_time_to_flow(&n, RECOVERY) < SECOND);
	/* The RTR answers the public site's probes for it. */
	sim_run(n.sim, MINUTE);
	CHECK(COUNT(n.public, PROBE_REPLIES_RECEIVED) > 2);
	CHECK_EQ(COUNT(n.public, MAPPINGS_SUSPECTED), 0);

	rtr_choice_set_keepalive(&n.home->control->nat, 2 * SECOND);
	COUNT(n.home, REGISTERS_SENT) = 0;
	sim_run(n.sim, MINUTE - SECOND);
	CHECK_EQ(COUNT(n.home, REGISTERS_SENT), 30);
	sim_free(n.sim);
}

TEST(site_recovers_within_20_seconds_from_a_new_port_a_new_address_or_a_dead_rtr)
{
	enum {
		NEW_PORT,
		NEW_ADDRESS,
		RTR_RESTARTS,
		RTR_DIES,
		FAULTS
	};

	/* Each fault, at each half second between two keepalives. */
	for (unsigned int run = 0; run < FAULTS * 20; run++) {
		struct nat_network n = start(run);
		struct node *rtr = rtr_of(&n, n.home);
		const unsigned int fault = run % FAULTS;

		sim_run(n.sim, run / FAULTS * (500 * MILLISECOND));
		if (fault == RTR_DIES) {
			rtr->down = true;
		} else if (fault == RTR_RESTARTS) {
			node_restart(rtr);
			configure_rtr(&n, rtr);
		} else {
			gateway_reset(fault == NEW_ADDRESS ? SECOND_GLOBAL : GLOBAL);
		}
		CHECK(!nat_delivers(&n, n.public, HOME_HOST, n.home));
		CHECK(nat_time_to_flow(&n, RECOVERY) <= (fault == RTR_DIES ? 15 : 11) * SECOND);
		sim_free(n.sim);
	}
}

TEST(site_with_no_nat_registers_as_any_other)
{
	struct nat_network n = start(1);
	struct node *rtr = rtr_of(&n, n.home);

	/* The neighbor's RTR is the same, and must learn that it has no binding any more. */
	n.rtrs[rtr == n.rtrs[0]]->down = true;
	sim_run(n.sim, MINUTE + 5 * SECOND);
	CHECK_EQ(rtr->control->nat.bindings.count, 2);
	node_move(n.home, HOME_EID, HOME, SECOND_ETR);
	CHECK(nat_time_to_flow(&n, RECOVERY) < 2 * SECOND);
	CHECK(rtr_of(&n, n.home) == NULL && discovery_witness(&n.home->control->nat) == NULL);
	CHECK_TEXT(node_resolve(n.home, PUBLIC_HOST), ETR "*100");
	CHECK_TEXT(node_resolve(n.public, HOME_HOST), SECOND_ETR "*100");
	sim_run(n.sim, 5 * SECOND);
	CHECK_EQ(rtr->control->nat.bindings.count, 1);

	node_move(n.home, HOME_EID, SECOND_ETR, HOME);
	sim_run(n.sim, SECOND);
	CHECK(rtr_of(&n, n.home) != NULL && nat_time_to_flow(&n, RECOVERY) < RECOVERY);
	sim_free(n.sim);
}

TEST(dead_map_server_costs_no_rtr)
{
	struct nat_network n = start(1);
	const struct node *rtr = rtr_of(&n, n.home);

	n.server->down = true;
	for (unsigned int i = 0; i < 170; i++) {
		sim_run(n.sim, SECOND);
		CHECK_EQ(nat_time_to_flow(&n, RECOVERY), 0);
	}
	n.server->down = false;
	sim_run(n.sim, MINUTE);
	CHECK(rtr_of(&n, n.home) == rtr && n.home->control->nat.site.answered);
	CHECK_EQ(COUNT(n.home, RTRS_SILENT), 0);
	sim_free(n.sim);
}

TEST(site_registers_with_a_server_that_offers_another_rtr_too)
{
	struct nat_network n = start(1);
	struct node *second = add_server(n.sim, SECOND_SERVER);
	struct node *rtr = rtr_of(&n, n.home);

	node_traverse(n.home, SECOND_SERVER, 0);
	sim_run(n.sim, SECOND);
	CHECK(addr_equal(&registered(second, HOME_EID)->by.source, &gateway.global));
	CHECK(registered(second, HOME_EID)->by.flags & LISP_REGISTER_PROXY_REPLY);

	peer_add(second, &second->control->nat.offers.rtrs, addr_text(&rtr->addr).s, NULL);
	peer_add(rtr, &rtr->control->nat.relays.servers, SECOND_SERVER, NULL);
	sim_run(n.sim, KEEPALIVE_DEFAULT + SECOND);
	CHECK(addr_equal(&registered(second, HOME_EID)->by.source, &rtr->addr));
	n.server->down = true;
	sim_run(n.sim, 10 * MINUTE);
	CHECK(rtr_of(&n, n.home) == rtr && nat_delivers(&n, rtr, HOME_HOST, n.home));
	sim_free(n.sim);
}

TEST(site_that_is_offered_no_rtr_registers_nothing)
{
	struct nat_network n = nat_network_new(1, false);
	struct control *server = n.server->control;

	nat_peers_clear(&server->core, &server->nat.offers.rtrs);
	sim_run(n.sim, MINUTE);
	CHECK(COUNT(n.home, REGISTERS_SENT) == 0 && COUNT(n.home, RTRS_MISSING) == 1);
	peer_add(n.server, &server->nat.offers.rtrs, RTR, NULL);
	sim_run(n.sim, KEEPALIVE_DEFAULT);
	CHECK(nat_time_to_flow(&n, RECOVERY) < 2 * SECOND);
	sim_free(n.sim);
}

/* The first byte of the messages to alter. */
static uint8_t spoiled;

static bool
spoil_info(struct packet *packet)
{
	if (packet->data[0] == spoiled)
		packet->data[packet->datagram.len - 3] ^= 1;
	return gateway_pass(packet);
}

TEST(info_messages_count_only_with_the_sites_key)
{
	struct nat_network n = nat_network_new(1, false);

	n.sim->meddle = spoil_info;
	spoiled = LISP_INFO << 4;
	sim_run(n.sim, MINUTE);
	CHECK(COUNT(n.server, INFO_REQUESTS_REFUSED) > 0 &&
	      COUNT(n.server, INFO_REPLIES_SENT) == 0);
	CHECK_EQ(COUNT(n.home, INFO_REQUESTS_UNANSWERED), 1);
	spoiled |= LISP_INFO_REPLY >> 24;
	sim_run(n.sim, MINUTE);
	CHECK(COUNT(n.home, INFO_REPLIES_IGNORED) > 0 && COUNT(n.home, REGISTERS_SENT) == 0);
	spoiled = 0;
	sim_run(n.sim, RTR_PATIENCE + SECOND);
	CHECK(nat_time_to_flow(&n, RECOVERY) < 2 * SECOND);
	sim_free(n.sim);
}

TEST(many_prefixes_and_long_records_fit_through_the_rtr)
{
	struct nat_network n = nat_network_new(1, true);
	char text[32];

	/* The server refuses the first, and answers no Info-Request that names it. */
	node_own(n.home, "9.0.0.0/8", HOME, 60);
	for (unsigned int i = 0; i < 200; i++) {
		snprintf(text, sizeof(text), "10.3.%u.0/24", i);
		node_own(n.home, text, HOME, 60);
	}
	for (unsigned int i = 1; i < DATABASE_LOCATORS_MAX; i++) {
		snprintf(text, sizeof(text), "198.18.0.%u", i);
		node_own(n.home, "10.3.7.0/24", text, 60);
	}
	sim_run(n.sim, 5 * SECOND);
	gateway_reset(SECOND_GLOBAL);
	sim_run(n.sim, KEEPALIVE_DEFAULT);
	for (unsigned int i = 0; i < 200; i++) {
		snprintf(text, sizeof(text), "10.3.%u.1", i);
		CHECK(nat_delivers(&n, rtr_of(&n, n.home), text, n.home));
	}
	sim_run(n.sim, 10 * MINUTE);
	CHECK_EQ(COUNT(n.home, RTRS_SILENT), 0);
	CHECK_EQ(TAILQ_FIRST(&n.home->control->etr.map_servers)->refused_count, 1);
	sim_free(n.sim);
}

TEST(default_mappings_follow_the_database_and_yield_to_static_ones)
{
	struct nat_network n = start(1);
	struct itr *itr = &n.home->control->itr;
	const struct prefix all = PREFIX("0.0.0.0/0"), tenant = PREFIX_IN(7, "2001:db8::/32");
	const struct addr own = n.home->addr;

	database_add(&n.home->control->etr, &tenant, &(struct database_locator){own, 1, 1, 60});
	sim_run(n.sim, KEEPALIVE_DEFAULT + SECOND);
	CHECK(node_packet(n.home, PREFIX_IN(7, "2001:db9::1")) != NULL);
	database_del(&n.home->control->etr, &tenant, &own);
	sim_run(n.sim, KEEPALIVE_DEFAULT + SECOND);
	CHECK_EQ(itr->map_cache.tree.count, 1);

	CHECK_EQ(map_cache_add_locator(itr, &all, &(struct set_locator){ADDR(ITR), 1, 1, true}), 0);
	sim_run(n.sim, MINUTE);
	CHECK_TEXT(node_forwarding(n.home, PUBLIC_HOST), ITR "*1");
	CHECK_EQ(map_cache_del_locator(itr, &all, (struct addr[]){ADDR(ITR)}), 0);
	CHECK(nat_time_to_flow(&n, RECOVERY) < RECOVERY);

	control_set_roles(n.home->control, ROLE_ITR);
	CHECK_EQ(itr->map_cache.tree.count, 0);
	control_set_roles(n.home->control, ROLE_ITR | ROLE_ETR);
	CHECK(nat_time_to_flow(&n, RECOVERY) < 2 * SECOND);
	sim_free(n.sim);
}
