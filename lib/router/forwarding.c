/* SPDX-License-Identifier: BSD-3-Clause */
/* Carries out what the control plane decides. */
#include <openssl/rand.h>

#include "router/log.h"
#include "router/streams.h"
#include "router/tunnel.h"
#include "store/store.h"

/* OpenSSL costs as much for a nonce as for a kilobyte, so it is asked for kilobytes. */
static void
get_random(void *io, void *buffer, size_t len)
{
	struct router *r = io;

	for (uint8_t *byte = buffer; len > 0; len--) {
		if (r->random_left == 0) {
			if (RAND_bytes(r->random, sizeof(r->random)) != 1)
				rte_panic("OpenSSL has no random numbers\n");
			r->random_left = sizeof(r->random);
		}
		*byte++ = r->random[--r->random_left];
		r->random[r->random_left] = 0;
	}
}

static struct addr
get_source(void *io, const struct addr *to)
{
	return router_source(io, to);
}

static uint64_t
store_record(void *io, const void *key, size_t key_len, const void *value, size_t len)
{
	const struct router *r = io;

	return r->store != NULL ? store_put(r->store, key, key_len, value, len) : 0;
}

static uint64_t
count_packets(void *io, const struct rloc *rloc)
{
	return tunnel_packets(io, rloc->tunnel);
}

static enum drop
send_datagram(void *io, const struct datagram *datagram, enum counter counter)
{
	return router_send(io, datagram, counter);
}

static void
log_line(void *io __rte_unused, const char *text)
{
	LOG(WARNING, "%s", text);
}

static void
settled(void *io, const struct prefix *eid)
{
	if (eid->len == addr_bits(&eid->addr))
		router_notify(io, &(struct notice){NOTICE_MAPPING, *eid});
}

/* Reading first keeps the pages unused while there are no bindings. */
static void
mark_bound(struct tables *tables, uint32_t group, bool bound)
{
	uint32_t *word = &tables->bound_groups[group / 32];

	if ((*word >> group % 32 & 1) != bound)
		TABLES_WRITE(*word, *word ^ RTE_BIT32(group % 32));
}

static int
set_write(void *io, uint32_t *handle, const struct share *shares, unsigned int count,
	  uint16_t version)
{
	struct bucket_member members[LISP_LOCATORS_MAX];
	struct router *r = io;
	bool bound = false;

	for (unsigned int i = 0; i < count; i++) {
		const struct tunnel *tunnel = shares[i].rloc->tunnel;

		members[i] = (struct bucket_member){tunnel->path, shares[i].weight, shares[i].up};
		bound |= pinhole_leads_to_site(&shares[i].rloc->pinhole);
	}
	if (tables_set_group(r->tables, handle, members, count) != 0)
		return -1;
	mark_bound(r->tables, *handle, bound);
	/* Reading first keeps the pages unused while there are no versions. */
	if (r->tables->fields->versions[*handle] != version)
		TABLES_WRITE(r->tables->fields->versions[*handle], version);
	return 0;
}

static void
set_free(void *io, uint32_t handle)
{
	struct router *r = io;

	choice_free(&r->tables->groups, handle);
}

static uint32_t
leaf_of(const struct forwarding *how)
{
	static const enum mapping_verdict verdicts[] = {
		[LISP_NO_ACTION] = MAPPING_NO_ACTION,
		[LISP_NATIVELY_FORWARD] = MAPPING_NATIVE,
		[LISP_SEND_MAP_REQUEST] = MAPPING_REQUEST,
		[LISP_DROP_NO_REASON] = MAPPING_DROP,
		[LISP_DROP_POLICY_DENIED] = MAPPING_POLICY_DENIED,
		[LISP_DROP_AUTH_FAILURE] = MAPPING_AUTH_FAILURE,
	};

	if (how == NULL)
		return LEAF_NONE;
	if (how->set == 0 && how->action == LISP_NATIVELY_FORWARD && how->configured)
		return leaf_make(MAPPING_STATIC_NATIVE, how->len, false);
	return leaf_make(how->set != 0 ? how->set : verdicts[how->action], how->len, how->watched);
}

static int
prefix_write(void *io, const struct prefix *prefix, const struct forwarding *how)
{
	struct router *r = io;

	watches_tell(r, &r->mapping_watches, prefix);
	if (addr_is_mac(&prefix->addr))
		return tables_set_mac_mapping(r->tables, prefix, leaf_of(how));
	return tables_insert(r->tables, TRIE_MAPPINGS, prefix->iid, addr_is_ipv6(&prefix->addr),
			     prefix->addr.bytes, leaf_of(how));
}

static void
prefix_erase(void *io, const struct prefix *prefix, const struct forwarding *cover)
{
	struct router *r = io;

	watches_tell(r, &r->mapping_watches, prefix);
	if (addr_is_mac(&prefix->addr))
		tables_set_mac_mapping(r->tables, prefix, LEAF_NONE);
	else
		tables_remove(r->tables, TRIE_MAPPINGS, prefix->iid, addr_is_ipv6(&prefix->addr),
			      prefix->addr.bytes, prefix->len, leaf_of(cover));
}

static void
petrs_write(void *io, uint32_t handle)
{
	struct router *r = io;

	TABLES_WRITE(r->tables->petr_group, handle);
}

static void
nonce_write(void *io, const struct rloc *rloc, uint32_t word)
{
	const struct tunnel *tunnel = rloc->tunnel;
	struct router *r = io;

	TABLES_WRITE(r->tables->fields->nonces[tunnel->path], word);
}

static void
database_write(void *io, uint32_t number, uint16_t version, bool has_status, uint32_t status)
{
	struct router *r = io;

	TABLES_WRITE(r->tables->fields->database[number],
		     (has_status ? DATABASE_HAS_STATUS : 0) | (uint64_t)version << 32 | status);
}

static bool
give_up(void *io, const struct prefix *eid)
{
	return services_give_up(io, eid);
}

static void
nat_mode_write(void *io, bool in_use, bool closed)
{
	router_set_feature(io, FEATURE_NAT, in_use);
	router_set_feature(io, FEATURE_NAT_ONLY, closed);
}

static uint64_t
get_date(void *io __rte_unused)
{
	return time(NULL);
}

const struct control_ops router_control_ops = {
	.core.random = get_random,
	.core.date = get_date,
	.core.source = get_source,
	.core.send = send_datagram,
	.core.log = log_line,
	.core.store = store_record,
	.core.stream = &router_stream_ops,
	.itr.settled = settled,
	.itr.tunnel_open = tunnel_open,
	.itr.tunnel_close = tunnel_close,
	.itr.tunnel_packets = count_packets,
	.itr.set_write = set_write,
	.itr.set_free = set_free,
	.itr.prefix_write = prefix_write,
	.itr.prefix_erase = prefix_erase,
	.itr.petrs_write = petrs_write,
	.itr.nonce_write = nonce_write,
	.etr.database_write = database_write,
	.etr.give_up = give_up,
	.nat.mode_write = nat_mode_write,
};
