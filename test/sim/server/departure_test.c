/* SPDX-License-Identifier: BSD-3-Clause */
/* The Map-Notify for an ETR whose prefix another has registered. */
#include "test/sim/edge.h"
#include "test/sim/system.h"

#define HOST "10.1.0.5/32"

static struct sim *sim;
static struct node *server, *first, *second;

static void
start(uint32_t flags)
{
	sim = sim_new(1);
	server = add_server(sim, SERVER);
	first = add_etr(sim, ETR, HOST, flags);
	second = add_etr(sim, SECOND_ETR, "10.2.0.0/16", flags);
	sim_run(sim, SECOND);
}

TEST(displaced_etr_is_told_once)
{
	start(0);
	node_own(second, HOST, SECOND_ETR, 60);
	sim_run(sim, HOUR);
	CHECK_EQ(COUNT(server, DEPARTURES_SENT), 1);
	CHECK_EQ(COUNT(first, PREFIXES_TAKEN), 1);
	CHECK_EQ(COUNT(second, PREFIXES_TAKEN), 0);
	CHECK_EQ(COUNT(server, NOTIFIES_UNEXPECTED) + COUNT(first, NOTIFIES_UNEXPECTED), 0);
	sim_free(sim);
}

TEST(departure_is_repeated_three_times_at_most)
{
	start(0);
	node_restart(first);
	first->down = true;
	node_own(second, HOST, SECOND_ETR, 60);
	sim_run(sim, MINUTE);
	CHECK_EQ(COUNT(server, DEPARTURES_SENT), 1 + LISP_NOTIFY_RETRANSMITS);
	CHECK_EQ(server->control->server.departures.count, 0);
	sim_free(sim);
}

TEST(departure_ends_with_the_withdrawal)
{
	start(0);
	node_own(second, HOST, SECOND_ETR, 60);
	sim_run(sim, SECOND);
	CHECK_EQ(server->control->server.departures.count, 1);
	node_disown(first, HOST, ETR);
	sim_run(sim, SECOND / 10);
	CHECK_EQ(server->control->server.departures.count, 0);
	sim_free(sim);
}

/* By chance it has the record of before, which the server would take for a renewal. */
TEST(host_returns_to_an_edge_that_has_missed_its_departure)
{
	const struct prefix host = PREFIX("10.3.0.5/32");
	const struct database_locator locator = {ADDR(ETR), 1, 100, 1,
						 .owner = DATABASE_DISCOVERED};
	struct node *itr;

	start(LISP_REGISTER_PROXY_REPLY);
	itr = add_itr(sim, ROLE_ITR, 0);
	CHECK(database_put(&first->control->etr, &host, &locator, 1) != NULL);
	sim_run(sim, SECOND);
	node_restart(first);
	first->down = true;
	edge_discover(second, &host);
	sim_run(sim, 30 * SECOND);

	first->down = false;
	node_register(first, SERVER, LISP_REGISTER_PROXY_REPLY);
	CHECK(database_put(&first->control->etr, &host, &locator, 1) != NULL);
	sim_run(sim, SECOND);
	edge_discover(first, &host); /* by its next packet */
	sim_run(sim, SECOND);
	CHECK_TEXT(node_resolve(itr, "10.3.0.5"), ETR "*100");
	CHECK(edge_has_host(first, &host) && !edge_has_host(second, &host));
	sim_free(sim);
}

TEST(routers_of_one_site_do_not_displace_each_other)
{
	start(LISP_REGISTER_MERGE);
	node_own(second, HOST, SECOND_ETR, 60);
	sim_run(sim, MINUTE);
	CHECK_EQ(COUNT(server, DEPARTURES_SENT), 0);
	sim_free(sim);

	start(0);
	node_own(second, HOST, SECOND_ETR, 60);
	node_own(second, HOST, ETR, 60);
	sim_run(sim, MINUTE);
	CHECK_EQ(COUNT(server, DEPARTURES_SENT), 0);
	sim_free(sim);
}

static bool
spoil_departures(struct packet *packet)
{
	struct message message;

	if (message_read(&message, packet->data, packet->datagram.len) == WIRE_OK &&
	    message.type == LISP_MAP_NOTIFY && message.nonce == 0)
		packet->data[packet->datagram.len - 1] ^= 1;
	return true;
}

TEST(forged_departure_is_not_believed)
{
	start(0);
	sim->meddle = spoil_departures;
	node_own(second, HOST, SECOND_ETR, 60);
	sim_run(sim, MINUTE);
	CHECK(COUNT(first, NOTIFIES_UNEXPECTED) > 0);
	CHECK_EQ(COUNT(first, PREFIXES_TAKEN) + COUNT(first, NOTIFY_ACKS_SENT), 0);
	sim_free(sim);
}
