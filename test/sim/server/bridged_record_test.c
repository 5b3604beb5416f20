/* SPDX-License-Identifier: BSD-3-Clause */
/* The three kinds of record of an `ethernet` instance, on the wire and at a Map-Server. */
#include "test/sim/system.h"

#define IID 100
#define ROUTERS 40

static void
read_whole(const uint8_t *bytes, size_t len, struct record *record)
{
	struct reader r = reader_of(bytes, len);

	record_read(&r, record);
	CHECK(r.error == WIRE_OK && r.left == 0);
	CHECK_EQ(record->eid.iid, IID);
}

TEST(bridged_records_are_read_as_others_write_them)
{
	/* clang-format off */
	uint8_t station[] = {
		0, 0, 0, 60, 1, 48, 0, 0, 0, 0,
		0x40, 3, 0, 0, 2, 32, 0, 12, 0, 0, 0, IID, 0, 6, 2, 0xaa, 0, 0, 0, 1,
		1, 1, 255, 0, 0, 1, 0, 1, 192, 0, 2, 7};
	static const uint8_t binding[] = {
		0, 0, 0, 5, 1, 32, 0, 0, 0, 0,
		0x40, 3, 0, 0, 2, 32, 0, 10, 0, 0, 0, IID, 0, 1, 10, 1, 0, 5,
		255, 0, 255, 0, 0, 4, 0x40, 3, 0, 0, 1, 0, 0, 8, 0, 6, 2, 0xaa, 0, 0, 0, 1};
	/* clang-format on */
	struct record record;

	read_whole(station, sizeof(station), &record);
	CHECK_TEXT(prefix_text(&record.eid).s, "02:aa:00:00:00:01/48");

	/* As VPP has it. */
	station[5] = 0;
	memcpy(station + 22, (uint8_t[]){0x40, 5}, 2);
	read_whole(station, sizeof(station), &record);
	CHECK_TEXT(prefix_text(&record.eid).s, "02:aa:00:00:00:01/48");

	read_whole(binding, sizeof(binding), &record);
	CHECK(record_is_binding(&record));
	CHECK_TEXT(addr_text(&record.locators[0].addr).s, "02:aa:00:00:00:01");
	CHECK_EQ(record_register_flags(&record, LISP_REGISTER_MERGE), LISP_REGISTER_PROXY_REPLY);
}

static void
allow_macs(struct node *server)
{
	const struct site_line macs = {
		"west", "site", {IID, {FAMILY_MAC}}, true, .own_nonces = true};

	node_add_key(server, "site", SITE_KEY);
	node_add_key(server, "itr", key_of("itr", 1, LISP_HMAC_SHA256_HKDF));
	CHECK_EQ(site_add_line(&server->control->server, &macs), 0);
	server_allow_subscriber(server, 1);
}

static unsigned int
routers_learned(struct sim *sim, struct node *itr)
{
	const struct prefix broadcast = prefix_broadcast(IID);
	const struct learned *learned;

	itr_ask(&itr->control->itr, &broadcast, ASK_REFRESH);
	sim_run(sim, 2 * SECOND);
	learned = map_cache_learned(&itr->control->itr, &broadcast);
	CHECK(learned != NULL && !learned->lists_us);
	return learned->set->count;
}

/* The ETRs' own flags ask for no merging. */
TEST(forty_routers_fit_a_replication_list)
{
	const struct prefix broadcast = prefix_broadcast(IID);

	for (unsigned int options = 0; options <= (SUBSCRIBE | LISP_SEC); options++) {
		struct sim *sim = sim_new(1);
		struct node *server = sim_add(sim, SERVER, ROLE_MAP_SERVER | ROLE_MAP_RESOLVER),
			    *etr;
		struct node *itr = add_itr(sim, ROLE_ITR, options);

		allow_macs(server);
		for (unsigned int i = 0; i < ROUTERS; i++) {
			struct addr rloc = ADDR("198.18.0.1");

			rloc.bytes[3] += i;
			etr = sim_add(sim, addr_text(&rloc).s, ROLE_ETR);
			database_put(&etr->control->etr, &broadcast,
				     &(struct database_locator){rloc, 1, 1, 60,
								.owner = DATABASE_DISCOVERED},
				     1);
			node_register(etr, SERVER, 0);
		}
		sim_run(sim, SECOND);
		CHECK_EQ(routers_learned(sim, itr), ROUTERS);
		CHECK_EQ(COUNT(server, DEPARTURES_SENT), 0);

		node_restart(server);
		allow_macs(server);
		CHECK_EQ(routers_learned(sim, itr), ROUTERS);
		sim_free(sim);
	}
}
