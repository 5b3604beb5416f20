/* SPDX-License-Identifier: BSD-3-Clause */
#include "datapath/traced.h"

#include <string.h>

#include <rte_common.h>

uint16_t
traced_keep(struct traced_packets *traced, uint32_t iid, uint32_t path, const uint8_t *ip,
	    uint16_t len)
{
	const uint16_t id = traced->last_id % UINT16_MAX + 1;
	struct traced_packet *packet = &traced->packets[id % TRACED_PACKETS];

	__atomic_store_n(&packet->id, 0, __ATOMIC_RELAXED);
	__atomic_thread_fence(__ATOMIC_RELEASE);
	packet->len = len;
	packet->iid = iid;
	packet->path = path;
	memcpy(packet->start, ip, RTE_MIN(len, sizeof(packet->start)));
	__atomic_store_n(&packet->id, id, __ATOMIC_RELEASE);
	traced->last_id = id;
	return id;
}

/* The worker does not wait for a reader, so the number is checked before and after the copy. */
bool
traced_find(const struct traced_packets *traced, uint16_t id, struct traced_packet *found)
{
	const struct traced_packet *packet = &traced->packets[id % TRACED_PACKETS];

	if (id == 0 || __atomic_load_n(&packet->id, __ATOMIC_ACQUIRE) != id)
		return false;
	*found = *packet;
	__atomic_thread_fence(__ATOMIC_ACQUIRE);
	return __atomic_load_n(&packet->id, __ATOMIC_RELAXED) == id;
}
