/* SPDX-License-Identifier: BSD-3-Clause */
/* The state file. */
#include <fcntl.h>
#include <unistd.h>

#include <lmdb.h>

#include "store/store.h"
#include "test/support/check.h"
#include "test/support/rig.h"

#define RECORDS 300
#define FILE_MAX (1 << 20)

struct place {
	char directory[32];
	char path[64];
	unsigned int records;
	struct error error;
};

struct image {
	ssize_t len;
	uint8_t bytes[FILE_MAX];
};

static bool
count_record(void *arg, const void *key, size_t key_len, const void *value, size_t len)
{
	((struct place *)arg)->records++;
	return key_len == len && memcmp(key, value, len) == 0;
}

static struct store *
reopen(struct place *place)
{
	place->records = 0;
	return store_open(place->directory, count_record, place, &place->error);
}

static void
fill(struct place *place)
{
	uint64_t last = 0, ticket = 0;
	const char *failure = NULL;
	struct store *store;

	rig_start_eal();
	*place = (struct place){"/tmp/pxtr-store-XXXXXX"};
	CHECK(mkdtemp(place->directory) != NULL);
	snprintf(place->path, sizeof(place->path), "%s/state.mdb", place->directory);
	store = reopen(place);
	CHECK(store != NULL);
	for (uint32_t i = 0; i <= RECORDS; i++)
		last = store_put(store, &i, sizeof(i), &i, sizeof(i));
	CHECK_EQ(store_put(store, &(uint32_t){0}, sizeof(uint32_t), NULL, 0), ++last);
	while (ticket != last) {
		if (!store_receipt(store, &ticket, &failure))
			usleep(1000);
		CHECK(failure == NULL);
	}
	store_close(store);
}

static void
clean(const struct place *place)
{
	CHECK(unlink(place->path) == 0 && rmdir(place->directory) == 0);
}

static void
load(const struct place *place, struct image *image)
{
	int fd = open(place->path, O_RDONLY);

	image->len = read(fd, image->bytes, FILE_MAX);
	CHECK(close(fd) == 0 && image->len >= 0 && image->len < FILE_MAX);
}

static void
save(const struct place *place, const struct image *image, ssize_t len)
{
	int fd = open(place->path, O_WRONLY | O_TRUNC);

	CHECK(write(fd, image->bytes, len) == len && close(fd) == 0);
}

static void
check_refused(struct place *place, const char *cause)
{
	static struct image before, after;

	load(place, &before);
	CHECK(reopen(place) == NULL);
	CHECK(strstr(place->error.text, cause) != NULL &&
	      strstr(place->error.text, place->path) != NULL);
	load(place, &after);
	CHECK(before.len == after.len && memcmp(before.bytes, after.bytes, before.len) == 0);
}

TEST(stored_records_come_back_and_the_file_has_one_owner)
{
	struct place place;
	struct store *store;

	fill(&place);
	store = reopen(&place);
	CHECK(store != NULL && place.records == RECORDS);
	check_refused(&place, "another pxtr");
	store_close(store);
	clean(&place);
}

TEST(damaged_state_file_is_refused_and_left_alone)
{
	static struct image image;
	struct place place;

	fill(&place);
	load(&place, &image);
	for (ssize_t len = 0; len < image.len / 2; len = 3 * len + 100) {
		save(&place, &image, len);
		check_refused(&place, "is damaged");
	}
	for (ssize_t i = 2 * sysconf(_SC_PAGESIZE); i < image.len; i += 7)
		image.bytes[i] ^= 0x55;
	save(&place, &image, image.len);
	check_refused(&place, "is damaged");
	clean(&place);
}

TEST(newer_state_file_is_refused_and_left_alone)
{
	uint8_t newer[] = {0, 0, 0, STORE_FORMAT + 1};
	char name[] = "version";
	struct place place;
	MDB_env *env;
	MDB_txn *txn;
	MDB_dbi dbi;

	fill(&place);
	CHECK_EQ(mdb_env_create(&env), 0);
	CHECK_EQ(mdb_env_open(env, place.path, MDB_NOSUBDIR | MDB_NOLOCK, 0600), 0);
	CHECK_EQ(mdb_txn_begin(env, NULL, 0, &txn), 0);
	CHECK_EQ(mdb_dbi_open(txn, NULL, 0, &dbi), 0);
	CHECK_EQ(mdb_put(txn, dbi, &(MDB_val){strlen(name), name}, &(MDB_val){sizeof(newer), newer},
			 0),
		 0);
	CHECK_EQ(mdb_txn_commit(txn), 0);
	mdb_env_close(env);
	check_refused(&place, "newer pxtr");
	clean(&place);
}
