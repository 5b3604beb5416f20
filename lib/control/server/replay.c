/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * RFC 9301 leaves the xTR-ID outside the MAC, and an ETR with none is known only by its address. A
 * replayed message could so come under a new identity. Therefore an identity that is not signed may
 * not use a nonce within a range that any other has used under the same key, unless the operator
 * allows that with `own-nonces`.
 */
#include <stdlib.h>

#include "control/server/server.h"

/* A longer step begins a new range, so that the nonces in between stay open to other ETRs. */
#define RUN_GAP (UINT64_C(1) << 24)

static int
compare_histories(const struct nonce_history *a, const struct nonce_history *b)
{
	int order = COMPARE(a->fingerprint, b->fingerprint);

	if (order == 0)
		order = memcmp(&a->id, &b->id, sizeof(a->id));
	return order != 0 ? order : COMPARE(a->site_id, b->site_id);
}

TREE_FUNCTIONS(history_tree, nonce_history, link, compare_histories)

static bool
run_has(const struct nonce_run *run, uint64_t nonce)
{
	return nonce >= run->first && nonce <= run->last &&
	       (!run->banded || ((uint32_t)nonce >= (uint32_t)run->first &&
				 (uint32_t)nonce <= (uint32_t)run->last));
}

static bool
used_by_any(struct server *server, uint64_t fingerprint, uint64_t nonce)
{
	struct nonce_history *h = RB_NFIND(history_tree, &server->histories,
					   &(struct nonce_history){.fingerprint = fingerprint});

	for (; h != NULL && h->fingerprint == fingerprint; h = RB_NEXT(history_tree, NULL, h))
		for (unsigned int i = 0; i < h->count; i++)
			if (run_has(&h->runs[i], nonce))
				return true;
	return false;
}

static struct nonce_history *
history_new(struct server *server, const struct nonce_history *who)
{
	struct nonce_history *h = malloc(sizeof(*h));

	if (h == NULL)
		return NULL;
	*h = *who;
	if (RB_INSERT(history_tree, &server->histories, h) == NULL)
		return h;
	free(h);
	return NULL;
}

static bool
fits_band(const struct nonce_run *run)
{
	return run->banded || run->first >> 32 == run->last >> 32;
}

static struct nonce_run
joined(const struct nonce_run *a, const struct nonce_run *b)
{
	return (struct nonce_run){a->first, b->last,
				  fits_band(a) && fits_band(b) &&
					  (uint32_t)a->last <= (uint32_t)b->first};
}

static void
join_nearest_runs(struct nonce_history *h)
{
	unsigned int best = 1;

	for (unsigned int i = 2; i < h->count; i++)
		if (h->runs[i].first - h->runs[i - 1].last <
		    h->runs[best].first - h->runs[best - 1].last)
			best = i;
	h->runs[best - 1] = joined(&h->runs[best - 1], &h->runs[best]);
	for (h->count--; best < h->count; best++)
		h->runs[best] = h->runs[best + 1];
}

struct nonce_history *
replay_admit(struct server *server, const struct nonce_history *who, uint64_t nonce,
	     bool id_trusted, enum refusal *why)
{
	struct nonce_history *h =
		RB_FIND(history_tree, &server->histories, (struct nonce_history *)who);

	*why = REFUSAL_REPLAY;
	if (h != NULL && nonce <= h->runs[h->count - 1].last)
		return NULL;
	if (!id_trusted && used_by_any(server, who->fingerprint, nonce)) {
		*why = REFUSAL_SHARED_NONCES;
		return NULL;
	}
	if (h == NULL)
		h = history_new(server, who);
	if (h == NULL)
		return NULL;
	if (h->count == 0 || nonce - h->runs[h->count - 1].last > RUN_GAP) {
		if (h->count == NONCE_RUNS)
			join_nearest_runs(h);
		h->runs[h->count++] = (struct nonce_run){nonce};
	}
	h->runs[h->count - 1].last = nonce;
	return h;
}

/* Only a full history can have banded runs. Then a byte follows, with a bit for each run. */
bool
replay_store(struct server *server, const struct nonce_history *history, struct store_wait *wait,
	     store_handler *done)
{
	uint8_t key_buffer[40], value_buffer[sizeof(history->runs)];
	struct writer key = writer_of(key_buffer, sizeof(key_buffer));
	struct writer value = writer_of(value_buffer, sizeof(value_buffer));
	uint8_t banded = 0;

	write_u8(&key, STORED_ETR_NONCES);
	write_u64(&key, history->fingerprint);
	write_bytes(&key, &history->id, sizeof(history->id));
	write_u64(&key, history->site_id);
	for (unsigned int i = 0; i < history->count; i++) {
		write_u64(&value, history->runs[i].first);
		write_u64(&value, history->runs[i].last);
		banded |= history->runs[i].banded << i;
	}
	if (banded != 0)
		write_u8(&value, banded);
	return persist_put_and_wait(server->core, &key, &value, wait, done, server);
}

bool
replay_restore(struct server *server, struct reader *key, struct reader *value)
{
	struct nonce_history h = {.fingerprint = read_u64(key)};
	uint8_t banded;

	read_bytes(key, &h.id, sizeof(h.id));
	h.site_id = read_u64(key);
	do {
		h.runs[h.count].first = read_u64(value);
		h.runs[h.count].last = read_u64(value);
	} while (++h.count < NONCE_RUNS && value->left > 0);
	banded = value->left > 0 ? read_u8(value) : 0;
	for (unsigned int i = 0; i < h.count; i++)
		h.runs[i].banded = banded >> i & 1;
	return RB_FIND(history_tree, &server->histories, &h) != NULL ||
	       history_new(server, &h) != NULL;
}

void
replay_fini(struct server *server)
{
	struct nonce_history *h, *next;

	RB_FOREACH_SAFE(h, history_tree, &server->histories, next) {
		RB_REMOVE(history_tree, &server->histories, h);
		free(h);
	}
}
