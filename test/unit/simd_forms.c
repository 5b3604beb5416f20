/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/unit/simd_forms.h"

#include <rte_vect.h>

#define LANES_MAX 16

const struct simd_form *
simd_form(unsigned int index)
{
	static const struct simd_form forms[] = {
		{4, &trie_walker_x4, &vector_path_x4},
		{4, &trie_walker_portable, &vector_path_portable},
#ifdef RTE_ARCH_X86_64
		{8, &trie_walker_x8, &vector_path_x8},
		{16, &trie_walker_x16, &vector_path_x16},
#endif
	};
	static unsigned int lanes;

	if (lanes == 0)
		lanes = simd_lanes(RTE_VECT_SIMD_512);
	return index < RTE_DIM(forms) && forms[index].lanes <= lanes ? &forms[index] : NULL;
}

void
walk_keys(const struct simd_form *form, const uint8_t *base, const struct trie *const *tries,
	  const struct prefix *keys, unsigned int count, uint32_t *leaves)
{
	trie_keys words = {0};
	struct trie_walk walk = {
		.base = base, .keys = &words, .count = RTE_ALIGN_CEIL(count, LANES_MAX)};
	bool one_trie = count > 0;

	for (unsigned int i = 0; i < count; i++) {
		for (size_t word = 0; word < RTE_DIM(words); word++)
			memcpy(&words[word][i], keys[i].addr.bytes + 4 * word, 4);
		walk.entries[i] = trie_load(&tries[i]->root);
		walk.has_ipv6 |= addr_is_ipv6(&keys[i].addr);
		one_trie &= tries[i] == tries[0];
	}
	if (one_trie) {
		uint32_t start = form->walker->descend_together(
			&walk, walk.entries[0], UINT64_MAX >> (64 - count), walk.has_ipv6);

		for (unsigned int i = 0; i < count; i++)
			walk.entries[i] = start;
	}
	form->walker->begin(&walk);
	form->walker->finish(&walk);
	memcpy(leaves, walk.entries, count * sizeof(leaves[0]));
}
