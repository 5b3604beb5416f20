/* SPDX-License-Identifier: BSD-3-Clause */
#include "datapath/avx2/headers.h"

void
columns_rehash(struct batch *batch, bool ipv6, uint64_t seed)
{
	for (unsigned int i = 0; i < batch->count; i++)
		batch->columns.hash[i] = flow_hash(batch->ip[i], ipv6, seed);
}

static __rte_always_inline void
read_family(struct batch *batch, bool ipv6, uint64_t seed)
{
	lanes far = {0};

	for (size_t i = 0; i < batch->count; i += LANES) {
		struct headers h;

		headers_read(&h, batch->ip + i, ipv6);
		headers_keep(&h, ipv6, seed, &batch->columns, i, &far);
	}
	if (unlikely(lanes_any(far)))
		columns_rehash(batch, ipv6, seed);
}

void
columns_read(const struct worker *w, struct batch *batch, bool ipv6)
{
	batch_pad(batch);
	if (ipv6)
		read_family(batch, true, TABLES_READ(w->tables->hash_seed));
	else
		read_family(batch, false, TABLES_READ(w->tables->hash_seed));
	batch->columns.begun = 0;
	batch->has_columns = true;
}
