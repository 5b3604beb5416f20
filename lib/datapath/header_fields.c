/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The optional fields of the LISP header, for trusted deployments: Locator-Status-Bits and
 * Echo-Nonce (RFC 9300 10), Map-Versioning (RFC 9302) and gleaning (RFC 9300 9).
 *
 * A worker only writes what the control lcore has set, and reports what it sees. With all of them
 * off none of this runs.
 */
#include "datapath/stage.h"

/* A flow is reported again after this long, which shows that its fields still hold. */
#define REPORT_EPOCH (250 * MILLISECOND)

static uint64_t
database_word(const struct worker *w, uint32_t scope_leaf)
{
	uint32_t number = leaf_value(scope_leaf) >> SCOPE_ENTRY_SHIFT;

	return TABLES_READ(w->tables->fields->database[number]);
}

rte_be64_t
header_fields_write(const struct worker *w, const struct packet *p, uint32_t group,
		    const struct rewrite *rewrite)
{
	const struct header_fields *fields = w->tables->fields;
	uint32_t features = TABLES_READ(w->tables->features), iid = p->instance->iid;
	uint64_t word = database_word(w, packet_lookup_src(w, p, TRIE_SCOPE));
	uint32_t version = TABLES_READ(fields->versions[group]);
	uint32_t first = 0, second = iid << 8;

	/* The nonce and the versions share a field. A nonce is set only while it is needed. */
	if (features & FEATURE_ECHO_NONCE)
		first = TABLES_READ(fields->nonces[rewrite->path]);
	if (first == 0 && version != 0 && (features & FEATURE_VERSIONS))
		first = LISP_DATA_VERSION << 24 | DATABASE_VERSION(word) << 12 | version;
	if ((features & FEATURE_STATUS_BITS) && (word & DATABASE_HAS_STATUS)) {
		first |= LISP_DATA_LSB << 24;
		second |= iid != 0 ? (uint8_t)word : (uint32_t)word;
	}
	if (iid != 0)
		first |= LISP_DATA_INSTANCE << 24;
	return rte_cpu_to_be_64((uint64_t)first << 32 | second);
}

/* RFC 9302 6.1, 7.1 and 7.2. An old destination version passes, while its sender is told. */
static bool
versions_pass(const struct worker *w, const struct packet *p, uint32_t word)
{
	uint32_t scope = packet_lookup_dst(w, p, TRIE_SCOPE);
	uint32_t group = leaf_value(packet_lookup_src(w, p, TRIE_MAPPINGS));
	uint16_t cached = TABLES_READ(w->tables->fields->versions[group]);
	uint16_t source = word >> 12 & LISP_RECORD_VERSION_MASK;
	uint16_t sent = word & LISP_RECORD_VERSION_MASK;
	uint16_t own = DATABASE_VERSION(database_word(w, scope));

	if ((leaf_value(scope) & SCOPE_DATABASE) &&
	    (own == 0 || sent == 0 || lisp_version_newer(sent, own)))
		return false;
	return source == 0 || cached == 0 || !lisp_version_newer(cached, source);
}

bool
header_fields_inspect(struct worker *w, const struct packet *p, const struct addr *rloc)
{
	struct report news = {.dst = hold_key(p), .src = packet_src(p), .rloc = *rloc};
	const uint8_t *lisp = packet_ip(p) - LISP_DATA_HEADER_LEN;

	/* RFC 9300 5.3: with both N and V set, the field is a nonce. */
	if ((TABLES_READ(w->tables->features) & FEATURE_VERSIONS) &&
	    (lisp[0] & (LISP_DATA_NONCE | LISP_DATA_VERSION)) == LISP_DATA_VERSION &&
	    !versions_pass(w, p, rte_be_to_cpu_32(load32(lisp)))) {
		drop(w, p->mbuf, DROP_BAD_VERSION);
		return false;
	}
	memcpy(news.header, lisp, sizeof(news.header));
	report_seldom(w, &news, REPORT_HEADER_FIELDS, REPORT_EPOCH);
	return true;
}
