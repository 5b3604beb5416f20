/* SPDX-License-Identifier: BSD-3-Clause */
/* tables_pick() for a batch, one link of the chain at a time. */
#include "datapath/avx2/stages.h"

#define REWRITE_AT(field, offset) (offsetof(struct rewrite, field) == (offset))

_Static_assert(REWRITE_AT(mtu, 0) && REWRITE_AT(port, 2) && REWRITE_AT(vlan, 4) &&
		       REWRITE_AT(outer_ipv6, 7) && REWRITE_AT(header_sum, 8) &&
		       REWRITE_AT(offload_checksum, 10) && REWRITE_AT(path, 12),
	       "a rewrite is read as four words");

static __rte_always_inline __m128i
load_cell_pair(const uint64_t *cells, const uint32_t *ids)
{
	return _mm_set_epi64x((long long)choice_cell(cells, ids[1]),
			      (long long)choice_cell(cells, ids[0]));
}

/* choice_pick(). Each fraction has 16 bits. */
static __rte_always_inline lanes
pick(const uint64_t *cells, const uint32_t *ids, lanes fractions, uint32_t element_size)
{
	__m256 even = (__m256)_mm256_set_m128i(load_cell_pair(cells, ids + 4),
					       load_cell_pair(cells, ids));
	__m256 odd = (__m256)_mm256_set_m128i(load_cell_pair(cells, ids + 6),
					      load_cell_pair(cells, ids + 2));
	lanes offsets = (lanes)_mm256_shuffle_ps(even, odd, _MM_SHUFFLE(2, 0, 2, 0));
	lanes counts = (lanes)_mm256_shuffle_ps(even, odd, _MM_SHUFFLE(3, 1, 3, 1));

	return offsets +
	       (lanes)_mm256_mulhi_epu16((__m256i)counts, (__m256i)fractions) * element_size;
}

/* As all that leaves by a default route, or for one site, often does. */
static __rte_always_inline const struct rewrite *
find_only_rewrite(const struct tables *tables, const uint32_t *leaves, size_t count,
		  uint32_t unusual)
{
	lanes differences = lanes_of(leaves[0] & unusual);
	uint64_t group, path;

	for (size_t i = 0; i < count; i += LANES)
		differences |= lanes_load(leaves + i) ^ leaves[0];
	if (lanes_any(differences))
		return NULL;
	group = choice_cell(tables->group_cells, leaf_value(leaves[0]));
	path = choice_cell(tables->path_cells, *(const uint32_t *)(tables->base + (uint32_t)group));
	if (group >> 32 != 1 || path >> 32 != 1)
		return NULL;
	return (const struct rewrite *)(tables->base + (uint32_t)path);
}

/* A verdict's cell is zero, and so are the bucket, the cell and the rewrite that it leads to. */
static __rte_always_inline void
find_rewrites(struct picks *picks, const struct tables *tables, const struct batch *batch,
	      const uint32_t *leaves, uint32_t unusual)
{
	const uint64_t *group_cells = tables->group_cells, *path_cells = tables->path_cells;
	const uint32_t *hashes = batch->columns.hash;
	const uint8_t *base = tables->base;
	const size_t count = batch->count;
	uint32_t ids[BURST];

	for (size_t i = 0; i < count; i += LANES) {
		lanes leaf = lanes_load(leaves + i);

		lanes_store(ids + i, leaf >> LEAF_VALUE_SHIFT & ((leaf & unusual) == 0));
	}
	for (size_t i = 0; i < count; i += LANES)
		lanes_store(ids + i, pick(group_cells, ids + i, lanes_load(hashes + i) >> 16,
					  sizeof(uint32_t)));
	for (size_t i = 0; i < count; i += LANES) {
		uint32_t paths[LANES];
		__m256i offsets;

#pragma GCC unroll 8
		for (size_t lane = 0; lane < LANES; lane++)
			paths[lane] = trie_load((const uint32_t *)(base + ids[i + lane]));
		offsets = (__m256i)pick(path_cells, paths, lanes_load(hashes + i) & 0xffff,
					sizeof(struct rewrite));
		lanes_store(picks->rewrites + i,
			    (lanes)(_mm256_cvtepu32_epi64(_mm256_castsi256_si128(offsets)) +
				    (intptr_t)base));
		lanes_store(picks->rewrites + i + LANES / 2,
			    (lanes)(_mm256_cvtepu32_epi64(_mm256_extracti128_si256(offsets, 1)) +
				    (intptr_t)base));
	}
}

static __rte_always_inline void
read_rewrites(struct picks *picks, const struct batch *batch, const struct rewrite *only, bool ipv6)
{
	const struct columns *columns = &batch->columns;
	const uint32_t spare_hops = ipv6 ? 0xfe000000 : 0xfe;
	const uint32_t *hops = columns->words[hop_word(ipv6)];
	lanes exceptions = {0}, first[4], differences[4] = {{0}};

	for (size_t word = 0; word < RTE_DIM(first); word++)
		first[word] =
			lanes_of(load32((const uint8_t *)(only ?: picks->rewrites[0]) + 4 * word));
	for (size_t i = 0; i < batch->count; i += LANES) {
		lanes words[4] = {first[0], first[1], first[2], first[3]};

		if (only == NULL)
			lanes_transpose(words, (uint8_t *const *)picks->rewrites + i, 0);
		else
			for (size_t lane = 0; lane < LANES; lane++)
				picks->rewrites[i + lane] = only;
		exceptions |= lanes_less(words[0] & 0xffff, lanes_load(columns->len + i)) |
			      ((lanes_load(hops + i) & spare_hops) == 0);
		for (size_t word = 0; word < RTE_DIM(first); word++)
			differences[word] |= words[word] ^ first[word];
		lanes_store(picks->header_sum + i, words[2] & 0xffff);
		lanes_store(picks->path + i, words[3]);
	}
	picks->all_fit = !lanes_any(exceptions);
	picks->one_format = !lanes_any(differences[1] >> 24 | (differences[2] & 0xff0000));
	picks->one_path = !lanes_any(differences[3]);
	picks->one_port = !lanes_any(differences[0] >> 16 | ((differences[1] | first[1]) & 0xffff));
}

void
picks_make(struct picks *picks, const struct worker *w, const struct batch *batch, uint32_t *leaves,
	   uint32_t unusual, bool ipv6)
{
	const struct rewrite *only;

	for (unsigned int i = batch->count; i % LANES != 0; i++)
		leaves[i] = leaves[i - 1];
	only = find_only_rewrite(w->tables, leaves, batch->count, unusual);
	if (only != NULL) {
		read_rewrites(picks, batch, only, ipv6);
	} else {
		find_rewrites(picks, w->tables, batch, leaves, unusual);
		read_rewrites(picks, batch, NULL, ipv6);
	}
}

void
picks_transmit(const struct picks *picks, struct worker *w, const struct batch *batch)
{
	if (picks->one_port) {
		transmit_bulk(w, picks->rewrites[0]->port, batch->mbufs, batch->count);
		return;
	}
	for (unsigned int i = 0; i < batch->count; i++)
		transmit_rewritten(w, picks->rewrites[i], batch->mbufs[i]);
}
