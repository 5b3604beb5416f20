/* SPDX-License-Identifier: BSD-3-Clause */
/* The vector code in each of its forms, for tests that hold them all to the same answers. */
#pragma once

#include "datapath/vector.h"
#include "wire/addr.h"

struct simd_form {
	unsigned int lanes; /* that the CPU must have */
	const struct trie_walker *walker;
	const struct vector_path *path;
};

/* NULL after the last one that this CPU can run. */
const struct simd_form *simd_form(unsigned int index);

/* Looks up each key in its own trie. With only one, the keys first descend together. */
void walk_keys(const struct simd_form *form, const uint8_t *base, const struct trie *const *tries,
	       const struct prefix *keys, unsigned int count, uint32_t *leaves);
