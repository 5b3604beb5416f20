/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "commands/system/map_cache_file.h"
#include "test/support/check.h"
#include "test/support/rig.h"

#define MAPPINGS 20000
#define SAVED_AT_MS UINT64_C(1700000000000)

struct saved {
	char *data;
	size_t len;
};

/* Every other learned mapping has a minute left, and the rest an hour. */
static struct saved
save_mappings(void)
{
	static struct map_cache_file writing;
	struct addr rloc = ADDR("198.18.0.1");
	struct saved saved;
	FILE *out = open_memstream(&saved.data, &saved.len);
	struct control *c;
	struct rig rig;

	rig_open(&rig, "role add pitr\n");
	c = rig.router->control;
	for (unsigned int i = 0; i < MAPPINGS; i++) {
		struct prefix eid = PREFIX_IN(i % 3, i % 5 ? "10.0.0.0/24" : "2001::/32");
		struct record record;

		eid.addr.bytes[1] = i >> 8;
		eid.addr.bytes[2] = i;
		record_init(&record, &eid, 1);
		record.locators[record.locator_count++] = (struct locator){rloc, 1, 100};
		CHECK(map_cache_install(&c->itr, &record, c->core.now + (i % 2 ? MINUTE : HOUR),
					&rloc) == 0);
	}
	for (memset(&writing, 0, sizeof(writing)); !writing.complete;) {
		map_cache_file_next(&writing, c, SAVED_AT_MS);
		fwrite(writing.slice, 1, writing.len, out);
	}
	fclose(out);
	rig_close(&rig);
	return saved;
}

static long
restore(struct saved saved, const char *commands, uint64_t unix_ms, uint64_t *longest)
{
	struct error error;
	struct control *c;
	struct rig rig;
	long count;

	rig_open(&rig, commands);
	c = rig.router->control;
	count = map_cache_file_restore(c, (const uint8_t *)saved.data, saved.len, unix_ms, &error);
	*longest = 0;
	PREFIX_TREE_FOREACH(node, &c->itr.map_cache.tree)
		*longest = RTE_MAX(*longest, mapping_of(node)->learned->expires_at - c->core.now);
	rig_close(&rig);
	return count;
}

TEST(saved_mappings_come_back_with_what_is_left)
{
	const char *pitr = "role add pitr\n";
	struct saved saved = save_mappings();
	uint64_t longest;

	CHECK(restore(saved, pitr, SAVED_AT_MS + 1000, &longest) == MAPPINGS);
	CHECK(longest == HOUR - SECOND);
	CHECK(restore(saved, pitr, SAVED_AT_MS + 60000, &longest) == MAPPINGS / 2);
	CHECK(restore(saved, pitr, SAVED_AT_MS + 3600000, &longest) == 0);
	CHECK(restore(saved, pitr, 0, &longest) == MAPPINGS && longest == HOUR);
	CHECK(restore(saved, "role add pitr\nset map-cache-limit 99\n", 0, &longest) == 99);
	CHECK(restore(saved, "role add petr\n", 0, &longest) == 0);
	saved.len /= 2;
	CHECK(restore(saved, pitr, SAVED_AT_MS, &longest) == -1 && longest == 0);
	free(saved.data);
}

TEST(restored_mappings_are_subscribed_to_again)
{
	struct saved saved = save_mappings();
	struct error error;
	struct rig rig;

	rig_open(&rig, "role add itr\nkey add k id 1 algorithm sha256 secret s\n"
		       "set xtr-id 0000000000000000000000000000000a\n"
		       "map-resolver add 192.0.2.2 key k subscribe\n");
	CHECK_EQ(map_cache_file_restore(rig.router->control, (const uint8_t *)saved.data, saved.len,
					SAVED_AT_MS, &error),
		 MAPPINGS);
	CHECK_EQ(rig.router->control->itr.subscribed.count, MAPPINGS);
	rig_close(&rig);
	free(saved.data);
}
