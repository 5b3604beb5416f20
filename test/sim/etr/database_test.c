/* SPDX-License-Identifier: BSD-3-Clause */
/* Prefixes that have more than one owner. */
#include "test/sim/system.h"

#define OWN "10.1.0.0/16"

static void
import(struct node *node, const char *eid, const char *rloc, uint8_t priority)
{
	struct prefix prefix = PREFIX(eid);

	CHECK(database_put(&node->control->etr, &prefix,
			   &(struct database_locator){ADDR(rloc), priority, 100, .ttl = 60,
						      .owner = DATABASE_IMPORTED},
			   1) != NULL);
}

static bool
withdraw(struct node *node, const char *eid)
{
	struct prefix prefix = PREFIX(eid);

	return database_withdraw(&node->control->etr, &prefix, DATABASE_IMPORTED);
}

/* With an rloc of NULL it is a withdrawal. */
static void
expect_one_record(struct sim *sim, const char *eid, const char *rloc)
{
	struct prefix prefix = PREFIX(eid);
	unsigned int before = sim->sent_count;
	struct message sent;
	struct record record;

	sim_run(sim, SECOND);
	CHECK_EQ(sim->sent_count, before + 2);
	sim_find_sent(sim, LISP_MAP_REGISTER, &sent);
	CHECK(record_list_next(&sent.records, &record) && prefix_equal(&record.eid, &prefix));
	CHECK_EQ(record.locator_count, rloc != NULL);
	CHECK(rloc == NULL ? record.ttl == 0
			   : strcmp(addr_text(&record.locators[0].addr).s, rloc) == 0);
	CHECK(!record_list_next(&sent.records, &record));
}

TEST(configured_locators_hide_imported_ones)
{
	struct sim *sim = sim_new(1);
	struct node *etr;

	add_server(sim, SERVER);
	etr = add_etr(sim, ETR, OWN, 0);
	expect_one_record(sim, OWN, ETR);
	import(etr, OWN, SECOND_ETR, 1);
	CHECK(!withdraw(etr, OWN));
	import(etr, OWN, SECOND_ETR, 1);
	sim_run(sim, SECOND);
	CHECK_EQ(COUNT(etr, REGISTERS_SENT), 1);

	node_disown(etr, OWN, ETR);
	expect_one_record(sim, OWN, SECOND_ETR);
	node_own(etr, OWN, ETR, 60);
	expect_one_record(sim, OWN, ETR);
	node_disown(etr, OWN, ETR);
	CHECK(withdraw(etr, OWN));
	expect_one_record(sim, OWN, NULL);
	sim_free(sim);
}

TEST(only_an_imported_prefix_that_has_changed_is_registered)
{
	struct sim *sim = sim_new(1);
	struct node *etr;

	add_server(sim, SERVER);
	etr = add_etr(sim, ETR, OWN, 0);
	expect_one_record(sim, OWN, ETR);
	import(etr, "10.2.0.0/16", ETR, 1);
	expect_one_record(sim, "10.2.0.0/16", ETR);
	import(etr, "10.2.0.0/16", ETR, 1);
	import(etr, "10.3.0.0/16", ETR, 1);
	expect_one_record(sim, "10.3.0.0/16", ETR);
	import(etr, "10.2.0.0/16", ETR, 2);
	expect_one_record(sim, "10.2.0.0/16", ETR);
	CHECK(!withdraw(etr, "10.4.0.0/16"));
	sim_free(sim);
}
