/* SPDX-License-Identifier: BSD-3-Clause */
#include "datapath/avx2/stages.h"

const struct vector_path vector_avx2 = {
	.read = columns_read,
	.input = input_avx2,
	.lookup_ipv4 = lookup_ipv4,
	.lookup_ipv6 = trie_lookup_ipv6_avx2,
	.forward = forward_avx2,
	.encap = encap_avx2,
	.decap = decap_avx2,
};
