/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The control messages of RFC 9301 section 5.
 *
 * message_read() checks a whole message before anyone acts on part of it. What it returns points
 * into the caller's buffer. A message is written as a header, then records one by one with
 * message_add_record(), then any trailer.
 */
#pragma once

#include "wire/ip.h"
#include "wire/referral.h"

struct xtr_identity {
	uint8_t xtr_id[LISP_XTR_ID_LEN];
	uint64_t site_id;
};

/* A record of a Map-Request. */
struct query {
	struct prefix eid;
	bool notify; /* RFC 9437 4 */
	/* For an (S,G), eid is the group. The mapping system is divided by that. */
	bool multicast;
	bool padded; /* see lcaf_find_multicast() */
	struct prefix source;
};

struct map_request {
	struct prefix source_eid;
	unsigned int itr_rloc_count;
	struct addr itr_rlocs[LISP_ITR_RLOCS_MAX];
	unsigned int query_count;
	struct query queries[LISP_RECORDS_MAX];
};

/* Of a Map-Register, Map-Notify, Map-Notify-Ack or Info message. */
struct authentication {
	uint8_t key_id;
	uint8_t algorithm;
	uint16_t len;
	const uint8_t *data; /* NULL writes zeros, for the MAC to replace */
};

struct message {
	const uint8_t *start;
	enum lisp_type type;
	uint32_t flags;
	uint64_t nonce;
	/* In a Map-Request, the piggybacked mapping if there is one. */
	struct record_list records;
	/* What follows the last record: an xTR-ID, or a Map-Reply's LISP-SEC data. */
	struct reader trailer;
	bool identified;
	struct xtr_identity identity;
	union {
		struct map_request request;
		struct authentication auth;
		struct record_list referrals; /* for referral_list_next() */
		struct {
			struct reader security; /* LISP-SEC data, if the S bit is set */
			struct datagram inner;
		} ecm;
	};
};

/* How far a message has been written. */
struct message_mark {
	size_t len;
	unsigned int records;
};

enum wire_error message_read(struct message *message, const void *data, size_t len);
const char *message_type_name(enum lisp_type type);
void authentication_read(struct reader *r, struct authentication *auth);

/* With LISP_REQUEST_MAP_DATA in flags, follow it with record_write(). */
void map_request_write(struct writer *w, uint32_t flags, uint64_t nonce,
		       const struct map_request *request);
void map_reply_begin(struct writer *w, uint32_t flags, uint64_t nonce);
/* Map-Register, Map-Notify and Map-Notify-Ack have one layout. */
void map_register_begin(struct writer *w, enum lisp_type type, uint32_t flags, uint64_t nonce,
			const struct authentication *auth);
/* In place of those that it was begun with. */
void map_register_set_flags(struct writer *w, uint32_t flags);
/* Adds a record to the message that w starts with. One that does not fit changes nothing. */
bool message_add_record(struct writer *w, const struct record *record);
/* The same for the first record of a message, which loses locators until it fits. */
bool message_add_best_of(struct writer *w, struct record *record);
struct message_mark message_mark(const struct writer *w);
/* Takes back the records that were added since a mark. */
void message_rewind(struct writer *w, struct message_mark mark);
void map_referral_begin(struct writer *w, uint64_t nonce);
/* Adds a record that has been written, and perhaps signed. One that does not fit changes nothing.
 */
bool map_referral_add(struct writer *w, struct bytes record);
void xtr_identity_write(struct writer *w, const struct xtr_identity *identity);
/* security may be NULL. The S bit follows it. */
void ecm_write(struct writer *w, uint32_t flags, const struct reader *security,
	       const struct datagram *inner);

/* The longest message that may be sent to an address (RFC 9301 5). */
static inline size_t
message_size_limit(const struct addr *to)
{
	return (addr_is_ipv6(to) ? LISP_PACKET_MAX_IPV6 : LISP_PACKET_MAX_IPV4) -
	       ip_header_len(addr_is_ipv6(to)) - UDP_HEADER_LEN;
}
