/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/security.h"

/* With its length, key ID and wrap ID, as the figure in RFC 9303 6.1 has it. */
#define OTK_AD_LEN (4 + WRAPPED_LEN)
#define EMPTY_EID_AD_LEN 4
#define ETR_CANNOT_SIGN 0x80
#define WRAP_CONTEXT "OTK-Key-Wrap"

/* For an HMAC ID or a KDF ID. */
static enum digest
digest_of(uint16_t id)
{
	return id == LISP_SEC_SHA1 ? DIGEST_SHA1 : DIGEST_SHA256;
}

static size_t
mac_len_of(uint16_t hmac_id)
{
	return hmac_id == LISP_SEC_SHA1 ? 12 : 16;
}

void
ecm_security_read(struct reader r, struct ecm_security *security)
{
	read_skip(&r, 2);
	security->hmac_id = read_u16(&r);
	read_skip(&r, 2);
	security->key_id = read_u8(&r);
	security->wrap_id = read_u8(&r);
	read_bytes(&r, security->wrapped, sizeof(security->wrapped));
	security->eid_ad = (struct bytes){r.at, r.left > EMPTY_EID_AD_LEN ? r.left : 0};
	read_skip(&r, 2);
	security->kdf_id = read_u16(&r);
}

void
ecm_security_write(struct writer *w, const struct ecm_security *security)
{
	write_u16(w, LISP_SEC_AD_TYPE << 8);
	write_u16(w, security->hmac_id);
	write_u16(w, OTK_AD_LEN);
	write_u8(w, security->key_id);
	write_u8(w, security->wrap_id);
	write_bytes(w, security->wrapped, sizeof(security->wrapped));
	if (security->eid_ad.len > 0)
		write_bytes(w, security->eid_ad.data, security->eid_ad.len);
	else
		write_u32(w, EMPTY_EID_AD_LEN << 16 | security->kdf_id);
}

void
ecm_security_settle(struct ecm_security *security)
{
	if (security->hmac_id != LISP_SEC_SHA1)
		security->hmac_id = LISP_SEC_SHA256;
	if (security->kdf_id != LISP_SEC_SHA1)
		security->kdf_id = LISP_SEC_SHA256;
}

/* Derives 128 bits from what is in w, and wipes that. */
static bool
derive(enum digest digest, struct writer *w, uint8_t *out)
{
	bool ok = crypto_hkdf(digest, (struct bytes){0}, (struct bytes){w->start, w->len}, out,
			      OTK_LEN);

	explicit_bzero(w->start, w->len);
	return ok;
}

/* RFC 9303 6.5 */
static bool
wrapping_key(uint64_t nonce, const struct key *key, uint8_t kek[WRAP_KEY_LEN])
{
	uint8_t input[sizeof(nonce) + sizeof(WRAP_CONTEXT) + KEY_SECRET_MAX];
	struct writer w = writer_of(input, sizeof(input));

	write_u64(&w, nonce);
	write_bytes(&w, WRAP_CONTEXT, strlen(WRAP_CONTEXT));
	write_bytes(&w, key->secret, key->len);
	return derive(DIGEST_SHA256, &w, kek);
}

bool
otk_wrap(struct ecm_security *security, const struct otk *otk, uint64_t nonce,
	 const struct key *key)
{
	uint8_t kek[WRAP_KEY_LEN];
	bool ok;

	security->wrap_id = key != NULL ? LISP_SEC_WRAP_AES : LISP_SEC_WRAP_NULL;
	security->key_id = key != NULL ? key->id : 0;
	if (key == NULL) {
		memset(security->wrapped, 0, WRAPPED_LEN - OTK_LEN);
		memcpy(security->wrapped + WRAPPED_LEN - OTK_LEN, otk->bytes, OTK_LEN);
		return true;
	}
	ok = wrapping_key(nonce, key, kek) && crypto_wrap(kek, otk->bytes, security->wrapped);
	explicit_bzero(kek, sizeof(kek));
	return ok;
}

bool
otk_unwrap(const struct ecm_security *security, struct otk *otk, uint64_t nonce,
	   const struct key *key)
{
	uint8_t kek[WRAP_KEY_LEN];
	bool ok;

	if (security->wrap_id != (key != NULL ? LISP_SEC_WRAP_AES : LISP_SEC_WRAP_NULL))
		return false;
	if (key == NULL) {
		memcpy(otk->bytes, security->wrapped + WRAPPED_LEN - OTK_LEN, OTK_LEN);
		return true;
	}
	ok = wrapping_key(nonce, key, kek) && crypto_unwrap(kek, security->wrapped, otk->bytes);
	explicit_bzero(kek, sizeof(kek));
	return ok;
}

bool
otk_derive(uint16_t kdf_id, const struct otk *itr_otk, struct otk *ms_otk)
{
	return crypto_hkdf(digest_of(kdf_id), (struct bytes){0},
			   (struct bytes){itr_otk->bytes, OTK_LEN}, ms_otk->bytes, OTK_LEN);
}

bool
otk_pubsub_key(const struct otk *otk, uint64_t nonce, uint8_t wrap_id, struct key *key)
{
	uint8_t input[OTK_LEN + sizeof(nonce)];
	struct writer w = writer_of(input, sizeof(input));

	*key = (struct key){.algorithm = LISP_HMAC_SHA256, .len = OTK_LEN};
	if (wrap_id == LISP_SEC_WRAP_NULL) {
		memcpy(key->secret, otk->bytes, OTK_LEN);
		return true;
	}
	write_bytes(&w, otk->bytes, OTK_LEN);
	write_u64(&w, nonce);
	return derive(DIGEST_SHA256, &w, key->secret);
}

/* Both HMACs are the last bytes of what they cover. */
static bool
closing_mac(struct bytes covered, uint16_t hmac_id, const struct otk *otk, uint8_t mac[DIGEST_MAX])
{
	size_t len = mac_len_of(hmac_id);

	return crypto_hmac(digest_of(hmac_id), (struct bytes){otk->bytes, OTK_LEN}, covered,
			   covered.len - len, len, mac);
}

/* Closes what was written from start on with its HMAC. The length field is at length_at. */
static bool
write_closing_mac(struct writer *w, size_t start, size_t length_at, uint16_t hmac_id,
		  const struct otk *otk)
{
	size_t len = mac_len_of(hmac_id);
	uint8_t mac[DIGEST_MAX];

	write_bytes(w, NULL, len);
	writer_patch_u16(w, length_at, w->len - length_at);
	if (w->overflow ||
	    !closing_mac((struct bytes){w->start + start, w->len - start}, hmac_id, otk, mac))
		return false;
	memcpy(w->start + w->len - len, mac, len);
	return true;
}

bool
eid_ad_write(struct writer *w, const struct ecm_security *security,
	     const struct authorization *authorization, const struct otk *itr_otk)
{
	size_t start = w->len;

	write_u32(w, security->kdf_id);
	write_u8(w, authorization->count);
	write_u8(w, authorization->etr_cannot_sign ? ETR_CANNOT_SIGN : 0);
	write_u16(w, security->hmac_id);
	for (unsigned int i = 0; i < authorization->count; i++) {
		write_u16(w, authorization->prefixes[i].len);
		lcaf_write_eid(w, &authorization->prefixes[i]);
	}
	return write_closing_mac(w, start, start, security->hmac_id, itr_otk);
}

bool
reply_sign(struct writer *w, struct bytes eid_ad, uint16_t hmac_id, const struct otk *ms_otk)
{
	w->start[0] |= LISP_REPLY_SECURITY >> 24;
	write_u32(w, LISP_SEC_AD_TYPE << 24);
	write_bytes(w, eid_ad.data, eid_ad.len);
	write_u32(w, hmac_id);
	return write_closing_mac(w, 0, w->len - 4, hmac_id, ms_otk);
}

/* r holds nothing but the HMAC, and what it covers runs from start to its end. */
static bool
verify_closing_mac(struct reader r, const uint8_t *start, uint16_t hmac_id, const struct otk *otk)
{
	uint8_t mac[DIGEST_MAX];

	return r.error == WIRE_OK && (hmac_id == LISP_SEC_SHA1 || hmac_id == LISP_SEC_SHA256) &&
	       r.left == mac_len_of(hmac_id) &&
	       closing_mac((struct bytes){start, r.at + r.left - start}, hmac_id, otk, mac) &&
	       crypto_equal(mac, r.at, r.left);
}

/* The part that a length field counts, itself included. */
static struct reader
read_counted(struct reader *r)
{
	size_t len = read_u16(r);

	if (len < 2)
		reader_fail(r, WIRE_MALFORMED);
	return read_sub(r, len - 2);
}

static bool
verify_eid_ad(struct reader *r, const struct otk *itr_otk, struct authorization *authorization)
{
	const uint8_t *start = r->at;
	struct reader ad = read_counted(r);
	uint16_t kdf_id = read_u16(&ad), hmac_id;
	unsigned int count = read_u8(&ad);

	authorization->etr_cannot_sign = (read_u8(&ad) & ETR_CANNOT_SIGN) != 0;
	hmac_id = read_u16(&ad);
	/* To forget a prefix only allows less. */
	for (authorization->count = 0; count > 0; count--) {
		struct prefix eid;

		lcaf_read_prefix(&ad, &eid, read_u16(&ad) & 0xff);
		if (authorization->count < AUTHORIZED_MAX)
			authorization->prefixes[authorization->count++] = eid;
	}
	return kdf_id == LISP_SEC_SHA256 && verify_closing_mac(ad, start, hmac_id, itr_otk);
}

/* RFC 9303 6.9 */
bool
reply_verify(const struct message *reply, const struct otk *itr_otk,
	     struct authorization *authorization)
{
	struct reader r = reply->trailer, packet_ad;
	struct otk ms_otk;
	bool ok;

	if (!(reply->flags & LISP_REPLY_SECURITY) || read_u32(&r) >> 24 != LISP_SEC_AD_TYPE ||
	    !verify_eid_ad(&r, itr_otk, authorization))
		return false;
	packet_ad = read_counted(&r);
	ok = read_u16(&packet_ad) == LISP_SEC_SHA256 &&
	     otk_derive(LISP_SEC_SHA256, itr_otk, &ms_otk) &&
	     verify_closing_mac(packet_ad, reply->start, LISP_SEC_SHA256, &ms_otk);
	explicit_bzero(&ms_otk, sizeof(ms_otk));
	return ok;
}

bool
authorization_allows(const struct authorization *authorization, const struct prefix *eid)
{
	for (unsigned int i = 0; i < authorization->count; i++)
		if (prefix_contains(&authorization->prefixes[i], eid))
			return true;
	return false;
}
