/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/referral.h"

#include <stdlib.h>

#define SIGNATURE_COUNT_OFFSET 8

static const struct {
	const char *name;
	uint32_t ttl;
} actions[] = {
	[REFERRAL_NODE] = {"node-referral", LISP_TTL_REFERRAL_MIN},
	[REFERRAL_MAP_SERVER] = {"ms-referral", LISP_TTL_REFERRAL_MIN},
	[REFERRAL_ACK] = {"ms-ack", LISP_TTL_REFERRAL_MIN},
	[REFERRAL_NOT_REGISTERED] = {"ms-not-registered", LISP_TTL_UNREGISTERED_MIN},
	[REFERRAL_HOLE] = {"delegation-hole", LISP_TTL_NOT_AN_EID_MIN},
	[REFERRAL_NOT_AUTHORITATIVE] = {"not-authoritative", 0},
};

uint32_t
referral_default_ttl(enum referral_action action)
{
	return actions[action].ttl;
}

const char *
referral_action_name(enum referral_action action)
{
	return actions[action].name;
}

void
referral_init(struct referral *referral, const struct prefix *eid, enum referral_action action)
{
	referral->eid = *eid;
	referral->ttl = referral_default_ttl(action);
	referral->action = action;
	referral->authoritative = action != REFERRAL_NOT_AUTHORITATIVE;
	referral->incomplete = action == REFERRAL_NOT_AUTHORITATIVE;
	referral->locator_count = 0;
}

static void
keep_locator(struct referral *referral, const struct referral_locator *locator)
{
	if (referral->locator_count < REFERRAL_LOCATORS_MAX)
		referral->locators[referral->locator_count++] = *locator;
}

static struct bytes
read_key(struct reader *r)
{
	struct reader key = read_sub(r, read_u16(r));

	return (struct bytes){key.at, key.left};
}

/* RFC 8060 4.7. The address comes after its keys. */
static void
read_keyed_locator(struct reader *body, struct referral *referral)
{
	unsigned int count = read_u16(body) >> 8;
	bool usable = read_u8(body) == LISP_RSA_SHA256 && count > 0;
	struct referral_locator locator = {.revoked = read_u8(body) & LCAF_KEY_REVOKED};
	struct reader keys = *body;

	for (unsigned int i = 0; i < count; i++)
		read_key(body);
	lcaf_read_rloc(body, &locator.addr, NULL);
	if (!usable)
		keep_locator(referral, &locator);
	for (unsigned int i = 0; usable && i < count; i++) {
		locator.key = read_key(&keys);
		keep_locator(referral, &locator);
	}
}

/* Priorities and weights say nothing of DDT nodes, and routers fill them in as they please. */
static void
read_locator(struct reader *r, struct referral *referral)
{
	struct referral_locator locator = {0};
	struct reader lcaf, body;
	uint16_t afi;

	read_skip(r, 6);
	lcaf = *r;
	afi = read_u16(&lcaf);
	read_skip(&lcaf, 2);
	if (afi == LISP_AFI_LCAF && read_u16(&lcaf) >> 8 == LCAF_SECURITY_KEY) {
		body = read_sub(&lcaf, read_u16(&lcaf));
		read_keyed_locator(&body, referral);
		*r = lcaf;
		reader_fail(r, body.error);
	} else {
		lcaf_read_rloc(r, &locator.addr, NULL);
		keep_locator(referral, &locator);
	}
}

/* RFC 8111 6.4.1 */
static void
read_signature(struct reader *r, struct signature *signature)
{
	struct reader value;
	uint16_t len;

	signature->original_ttl = read_u32(r);
	signature->expiration = read_u32(r);
	signature->inception = read_u32(r);
	signature->key_tag = read_u16(r);
	len = read_u16(r);
	signature->algorithm = read_u32(r) >> 24;
	value = read_sub(r, len);
	signature->value = (struct bytes){value.at, value.left};
}

void
referral_read(struct reader *r, struct referral *referral)
{
	const uint8_t *start = r->at;
	unsigned int count, len, bits;

	referral->ttl = read_u32(r);
	count = read_u8(r);
	len = read_u8(r);
	bits = read_u16(r);
	referral->action = bits >> LISP_RECORD_ACTION_SHIFT;
	referral->authoritative = (bits & LISP_RECORD_AUTHORITATIVE) != 0;
	referral->incomplete = (bits & LISP_REFERRAL_INCOMPLETE) != 0;
	referral->signature_count = read_u16(r) >> LISP_REFERRAL_SIGNATURES_SHIFT;
	lcaf_read_prefix(r, &referral->eid, len);

	referral->locator_count = 0;
	for (unsigned int i = 0; i < count; i++)
		read_locator(r, referral);
	for (unsigned int i = 0; i < referral->signature_count; i++)
		read_signature(r, &referral->signatures[i]);
	referral->whole = (struct bytes){start, r->at - start};
}

static void
write_locator(struct writer *w, const struct referral_locator *locator)
{
	write_u32(w, 0);
	write_u16(w, LISP_LOCATOR_REACHABLE);
	if (locator->key.len > 0) {
		write_u16(w, LISP_AFI_LCAF);
		write_u16(w, 0);
		write_u16(w, LCAF_SECURITY_KEY << 8);
		write_u16(w, 4 + 2 + locator->key.len + 2 + addr_size(&locator->addr));
		write_u16(w, 1 << 8);
		write_u8(w, LISP_RSA_SHA256);
		write_u8(w, locator->revoked ? LCAF_KEY_REVOKED : 0);
		write_u16(w, locator->key.len);
		write_bytes(w, locator->key.data, locator->key.len);
	}
	lcaf_write_addr(w, &locator->addr);
}

void
referral_write(struct writer *w, const struct referral *referral)
{
	write_u32(w, referral->ttl);
	write_u8(w, referral->locator_count);
	write_u8(w, referral->eid.len);
	write_u16(w, referral->action << LISP_RECORD_ACTION_SHIFT |
			     (referral->authoritative ? LISP_RECORD_AUTHORITATIVE : 0) |
			     (referral->incomplete ? LISP_REFERRAL_INCOMPLETE : 0));
	write_u16(w, 0);
	lcaf_write_eid(w, &referral->eid);
	for (unsigned int i = 0; i < referral->locator_count; i++)
		write_locator(w, &referral->locators[i]);
}

struct record_list
referral_list_read(struct reader *r, unsigned int count)
{
	struct record_list list = {.reader = *r, .count = count};
	struct referral referral;

	for (unsigned int i = 0; i < count && r->error == WIRE_OK; i++)
		referral_read(r, &referral);
	list.reader.left -= r->left;
	if (r->error != WIRE_OK)
		list.count = 0;
	return list;
}

bool
referral_list_next(struct record_list *list, struct referral *referral)
{
	if (list->count == 0)
		return false;
	list->count--;
	referral_read(&list->reader, referral);
	return true;
}

/* RFC 8111 does not say how a tag is made. This is DNSSEC's sum (RFC 4034 appendix B). */
uint16_t
referral_key_tag(struct bytes material)
{
	const uint8_t *bytes = material.data;
	uint32_t sum = 0;

	for (size_t i = 0; i < material.len; i++)
		sum += i % 2 == 0 ? bytes[i] << 8 : bytes[i];
	return sum + (sum >> 16);
}

/* Each signature covers the record with all its Signature fields zero, and so no other one. */
bool
referral_sign(struct writer *w, const struct signing_key *keys, unsigned int count,
	      uint32_t inception, uint32_t expiration)
{
	struct reader record = reader_of(w->start, w->len);
	const uint32_t ttl = read_u32(&record);
	uint8_t covered[REFERRAL_RECORD_MAX];
	size_t offsets[REFERRAL_SIGNATURES_MAX];

	writer_patch_u16(w, SIGNATURE_COUNT_OFFSET, count << LISP_REFERRAL_SIGNATURES_SHIFT);
	for (unsigned int i = 0; i < count; i++) {
		write_u32(w, ttl);
		write_u32(w, expiration);
		write_u32(w, inception);
		write_u16(w, keys[i].tag);
		write_u16(w, rsa_signature_len(keys[i].rsa));
		write_u32(w, LISP_RSA_SHA256 << 24);
		offsets[i] = w->len;
		write_bytes(w, NULL, rsa_signature_len(keys[i].rsa));
	}
	if (w->overflow || w->len > sizeof(covered))
		return false;
	memcpy(covered, w->start, w->len);
	for (unsigned int i = 0; i < count; i++)
		if (!rsa_sign(keys[i].rsa, (struct bytes){covered, w->len}, w->start + offsets[i]))
			return false;
	return true;
}

bool
referral_verify(const struct referral *referral, const struct signature *signature,
		struct rsa_key *key)
{
	const uint8_t *start = referral->whole.data;
	uint8_t *covered =
		signature->algorithm == LISP_RSA_SHA256 ? malloc(referral->whole.len) : NULL;
	struct writer ttl = writer_of(covered, sizeof(signature->original_ttl));
	bool valid;

	if (covered == NULL)
		return false;
	memcpy(covered, start, referral->whole.len);
	write_u32(&ttl, signature->original_ttl);
	for (unsigned int i = 0; i < referral->signature_count; i++) {
		const struct bytes *value = &referral->signatures[i].value;

		memset(covered + ((const uint8_t *)value->data - start), 0, value->len);
	}
	valid = rsa_verify(key, (struct bytes){covered, referral->whole.len}, signature->value);
	free(covered);
	return valid;
}
