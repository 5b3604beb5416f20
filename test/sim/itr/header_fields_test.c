/* SPDX-License-Identifier: BSD-3-Clause */
/* What data packets say in a trusted deployment. */
#include "test/sim/system.h"

#define BOTH "192.0.2.7*1 192.0.2.8*1"
#define HAS_STATUS (UINT64_C(1) << 32)

static struct node *
tunnel_router(unsigned int features)
{
	struct node *xtr = add_itr(sim_new(1), ROLE_ITR | ROLE_ETR, 0);
	struct prefix own = PREFIX("10.5.0.0/16");

	control_set_trusted(xtr->control, features);
	CHECK(database_add(&xtr->control->etr, &own,
			   &(struct database_locator){ADDR(ITR), 1, 1, 60, .version = 20}) != NULL);
	sim_run(xtr->sim, SECOND);
	node_learn(xtr, "10.1.0.1", "10.1.0.0/16 60 version=5 192.0.2.7 192.0.2.8");
	sim_run(xtr->sim, 2 * SECOND);
	return xtr;
}

static void
hear(struct node *xtr, const char *src, const char *rloc, uint8_t flags, uint32_t low,
     uint32_t bits)
{
	struct data_header packet = {PREFIX(src), PREFIX("10.5.0.1"), ADDR(rloc)};
	struct writer w = writer_of(packet.header, sizeof(packet.header));

	write_u32(&w, (uint32_t)flags << 24 | low);
	write_u32(&w, bits);
	header_fields_read(&xtr->control->itr, &packet);
}

TEST(header_fields_that_are_off_change_nothing)
{
	struct node *xtr = tunnel_router(0);

	hear(xtr, "10.1.0.1", ETR, LISP_DATA_LSB | LISP_DATA_VERSION, 6 << 12 | 19, 1);
	hear(xtr, "10.2.0.1", ETR, LISP_DATA_NONCE | LISP_DATA_ECHO, 1, 0);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), BOTH);
	CHECK(xtr->sim->sent_count == 1 && xtr->nonce_word == 0 && xtr->database_word >> 36 == 0);
	sim_free(xtr->sim);
}

TEST(status_bits_count_only_from_the_site_and_at_a_limited_rate)
{
	struct node *xtr = tunnel_router(TRUSTED_STATUS_BITS);

	hear(xtr, "10.1.0.1", "192.0.2.66", LISP_DATA_LSB, 0, 1);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), BOTH);
	hear(xtr, "10.1.0.1", ETR, LISP_DATA_LSB, 0, 1);
	hear(xtr, "10.1.0.1", ETR, LISP_DATA_LSB, 0, 3);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "192.0.2.7*1");
	sim_run(xtr->sim, SECOND);
	hear(xtr, "10.1.0.1", ETR, LISP_DATA_LSB, 0, 3);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), BOTH);
	sim_free(xtr->sim);
}

TEST(status_bits_pause_after_the_locators_change)
{
	struct node *xtr = tunnel_router(TRUSTED_STATUS_BITS);

	CHECK_EQ(xtr->database_word, HAS_STATUS | 1);
	node_own(xtr, "10.5.0.0/16", "192.0.2.2", 60);
	sim_run(xtr->sim, USE_LSB_DELAY_DEFAULT - SECOND);
	CHECK(!(xtr->database_word & HAS_STATUS));
	sim_run(xtr->sim, SECOND);
	CHECK_EQ(xtr->database_word, HAS_STATUS | 3);
	control_set_rloc_up(xtr->control, &xtr->addr, false);
	CHECK_EQ(xtr->database_word, HAS_STATUS | 2);
	sim_free(xtr->sim);
}

TEST(nonce_is_echoed_when_asked_for)
{
	struct node *xtr = tunnel_router(TRUSTED_ECHO_NONCE);

	hear(xtr, "10.1.0.1", ETR, LISP_DATA_NONCE | LISP_DATA_ECHO, 0x123456, 0);
	CHECK_EQ(xtr->nonce_word, (uint32_t)LISP_DATA_NONCE << 24 | 0x123456);
	sim_run(xtr->sim, 3 * SECOND);
	CHECK_EQ(xtr->nonce_word, 0);
	sim_free(xtr->sim);
}

/* Both ways carry packets for a while, and the far end echoes or not. */
static void
converse(struct node *xtr, const struct rloc *rloc, bool echoing)
{
	for (unsigned int i = 0; i < 60; i++) {
		xtr->packets++;
		hear(xtr, "10.1.0.1", ETR, echoing ? LISP_DATA_NONCE : 0, rloc->fields.nonce, 0);
		sim_run(xtr->sim, SECOND / 2);
	}
}

TEST(missing_echo_takes_down_only_an_rloc_that_offered_one)
{
	struct node *xtr = tunnel_router(TRUSTED_ECHO_NONCE);
	struct addr addr = ADDR(ETR);
	struct rloc *rloc = rloc_find(&xtr->control->itr, &addr);

	converse(xtr, rloc, false);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), BOTH);
	header_fields_probed(&xtr->control->itr, rloc, LISP_REPLY_ECHO_NONCE);
	converse(xtr, rloc, true);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), BOTH);
	CHECK(COUNT(xtr, NONCES_ECHOED) >= 2);
	converse(xtr, rloc, false);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), "192.0.2.8*1");
	sim_free(xtr->sim);
}

TEST(map_versions_compare_in_a_circle_without_the_null_one)
{
	CHECK(lisp_version_newer(70, 69) && !lisp_version_newer(69, 70) &&
	      !lisp_version_newer(69, 69));
	CHECK(lisp_version_newer(69 + 2048, 69) && !lisp_version_newer(69 + 2049, 69));
	CHECK(lisp_version_newer(1, 4095));
}

TEST(old_destination_version_is_solicited_and_new_source_version_asked_for)
{
	struct node *xtr = tunnel_router(TRUSTED_VERSIONS);

	CHECK(xtr->database_word >> 36 == 20 && xtr->sets[xtr->set_count]->version == 5);
	hear(xtr, "10.1.0.1", ETR, LISP_DATA_VERSION, 5 << 12 | 20, 0);
	CHECK_EQ(xtr->sim->sent_count, 1);
	for (unsigned int i = 0; i < 100; i++)
		hear(xtr, "10.1.0.1", ETR, LISP_DATA_VERSION, 6 << 12 | 19, 0);
	CHECK(COUNT(xtr, SMRS_SENT) == 1 && COUNT(xtr, REQUESTS_SENT) == 2);
	sim_free(xtr->sim);
}

TEST(gleaned_mapping_is_verified_or_forgotten)
{
	struct node *xtr = tunnel_router(TRUSTED_GLEANING);

	hear(xtr, "10.1.0.1", "192.0.2.66", 0, 0, 0);
	CHECK_TEXT(node_forwarding(xtr, "10.1.0.1"), BOTH);
	hear(xtr, "10.2.0.1", "192.0.2.66", 0, 0, 0);
	CHECK_TEXT(node_forwarding(xtr, "10.2.0.1"), "192.0.2.66*0");
	node_reply(xtr, "10.2.0.0/16 60 192.0.2.9");
	CHECK_TEXT(node_forwarding(xtr, "10.2.0.1"), "192.0.2.9*1");

	hear(xtr, "10.3.0.1", "192.0.2.66", 0, 0, 0);
	sim_run(xtr->sim, 4 * SECOND);
	CHECK_TEXT(node_forwarding(xtr, "10.3.0.1"), "miss");
	CHECK_TEXT(node_forwarding(xtr, "10.2.0.1"), "192.0.2.9*1");
	sim_free(xtr->sim);
}
