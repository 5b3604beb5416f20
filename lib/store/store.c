/* SPDX-License-Identifier: BSD-3-Clause */
#include "store/store.h"

#include <semaphore.h>
#include <stdlib.h>

#include <rte_cycles.h>
#include <rte_lcore.h>
#include <rte_ring.h>

#include "base/dpdk_compat.h"
#include "store/file.h"

#define RING_SIZE 65536
#define BATCH_MAX 8192
/* More than one ETR's window of Map-Registers, which must not wait, and less than a full load. */
#define GATHER_FROM 32
#define GATHER_BELOW 512
#define GATHER_MICROSECONDS 2000

struct change {
	uint64_t ticket;
	int result;
	bool deletes;
	uint16_t key_len;
	uint16_t len;
	char bytes[]; /* the key, then the value */
};

struct store {
	struct state_file file;
	struct rte_ring *changes;
	struct rte_ring *receipts;
	uint64_t issued;
	uint64_t collected;
	rte_thread_t writer;
	sem_t wake;
	bool closing;
};

static int
commit(const struct store *store, struct change **batch, unsigned int count)
{
	MDB_txn *txn;
	int ret = mdb_txn_begin(store->file.env, NULL, 0, &txn);

	if (ret != 0)
		return ret;
	for (unsigned int i = 0; i < count && ret == 0; i++) {
		struct change *change = batch[i];

		ret = state_file_put(&store->file, txn, (MDB_val){change->key_len, change->bytes},
				     change->deletes ? NULL : change->bytes + change->key_len,
				     change->len);
	}
	if (ret == 0)
		return mdb_txn_commit(txn);
	mdb_txn_abort(txn);
	return ret;
}

static uint32_t
write_on(void *arg)
{
	struct store *store = arg;
	struct change *batch[BATCH_MAX];

	for (;;) {
		bool closing = __atomic_load_n(&store->closing, __ATOMIC_ACQUIRE);
		unsigned int count =
			rte_ring_sc_dequeue_burst(store->changes, (void **)batch, BATCH_MAX, NULL);
		int result;

		if (count == 0 && closing)
			return 0;
		if (count == 0) {
			sem_wait(&store->wake);
			continue;
		}
		result = commit(store, batch, count);
		for (unsigned int i = 0; i < count; i++)
			batch[i]->result = result;
		/* store_put() keeps room for every receipt. */
		rte_ring_sp_enqueue_bulk(store->receipts, (void **)batch, count, NULL);
		/* A commit costs much the same however little it holds, so a stream is let build
		 * up. */
		if (count >= GATHER_FROM && rte_ring_count(store->changes) < GATHER_BELOW)
			rte_delay_us_sleep(GATHER_MICROSECONDS);
	}
}

static struct rte_ring *
ring_new(void)
{
	struct rte_ring *ring = aligned_alloc(RTE_CACHE_LINE_SIZE, rte_ring_get_memsize(RING_SIZE));

	if (ring != NULL)
		rte_ring_init(ring, "store", RING_SIZE, RING_F_SP_ENQ | RING_F_SC_DEQ);
	return ring;
}

static void
store_free(struct store *store)
{
	free(store->changes);
	free(store->receipts);
	free(store);
}

struct store *
store_open(const char *directory, store_reader *reader, void *arg, struct error *error)
{
	struct store *store = calloc(1, sizeof(*store));

	error_no_memory(error);
	if (store == NULL)
		return NULL;
	store->changes = ring_new();
	store->receipts = ring_new();
	sem_init(&store->wake, 0, 0);
	if (store->changes != NULL && store->receipts != NULL &&
	    state_file_open(&store->file, directory, reader, arg, error) == 0) {
		if (rte_thread_create_control(&store->writer, "pxtr-store", write_on, store) == 0)
			return store;
		state_file_close(&store->file);
	}
	store_free(store);
	return NULL;
}

void
store_close(struct store *store)
{
	const char *failure;
	uint64_t ticket;

	__atomic_store_n(&store->closing, true, __ATOMIC_RELEASE);
	sem_post(&store->wake);
	rte_thread_join(store->writer, NULL);
	while (store_receipt(store, &ticket, &failure))
		continue;
	state_file_close(&store->file);
	store_free(store);
}

uint64_t
store_put(struct store *store, const void *key, size_t key_len, const void *value, size_t len)
{
	struct change *change = NULL;

	if (store->issued - store->collected < RING_SIZE - 1)
		change = malloc(sizeof(*change) + key_len + len);
	if (change == NULL)
		return 0;
	*change = (struct change){++store->issued, .deletes = value == NULL, .key_len = key_len,
				  .len = len};
	memcpy(change->bytes, key, key_len);
	if (value != NULL)
		memcpy(change->bytes + key_len, value, len);
	rte_ring_sp_enqueue(store->changes, change);
	/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): the ring has room, and the writer frees it */
	sem_post(&store->wake);
	return store->issued;
}

bool
store_receipt(struct store *store, uint64_t *ticket, const char **failure)
{
	struct change *change;

	if (rte_ring_sc_dequeue(store->receipts, (void **)&change) != 0)
		return false;
	*ticket = store->collected = change->ticket;
	*failure = change->result != 0 ? mdb_strerror(change->result) : NULL;
	/* It may hold a key. */
	explicit_bzero(change->bytes, change->key_len + change->len);
	free(change);
	return true;
}
