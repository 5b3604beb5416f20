/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/auth.h"

#define NONCE_OFFSET 4
#define NONCE_LEN 8
#define MAC_OFFSET 16

static enum digest
digest_of(const struct key *key)
{
	return key->algorithm == LISP_HMAC_SHA1 ? DIGEST_SHA1 : DIGEST_SHA256;
}

struct authentication
auth_fields(const struct key *key, struct auth_form form)
{
	unsigned int truncated = key->algorithm == LISP_HMAC_SHA1 ? 12 : 16;

	return (struct authentication){
		.key_id = key->id,
		.algorithm = key->algorithm,
		.len = form.whole_digest ? digest_len(digest_of(key)) : truncated,
	};
}

static bool
derive_message_key(const uint8_t *message, const struct key *key, uint8_t derived[DIGEST_MAX])
{
	static const char *const salts[] = {
		[LISP_MAP_REGISTER] = "Map-Register Authentication",
		[LISP_MAP_NOTIFY] = "Map-Notify Authentication",
		[LISP_MAP_NOTIFY_ACK] = "Map-Notify-Ack Authentication",
		[LISP_INFO] = "Info Authentication",
	};
	const char *salt = salts[message[0] >> 4];
	uint8_t input[NONCE_LEN + KEY_SECRET_MAX];
	bool ok;

	memcpy(input, message + NONCE_OFFSET, NONCE_LEN);
	memcpy(input + NONCE_LEN, key->secret, key->len);
	ok = crypto_hkdf(DIGEST_SHA256, (struct bytes){salt, strlen(salt)},
			 (struct bytes){input, NONCE_LEN + key->len}, derived, DIGEST_MAX);
	explicit_bzero(input, sizeof(input));
	return ok;
}

static bool
compute(const uint8_t *message, size_t len, const struct key *key, size_t mac_len,
	uint8_t mac[DIGEST_MAX])
{
	bool derives = key->algorithm == LISP_HMAC_SHA256_HKDF;
	uint8_t derived[DIGEST_MAX];
	struct bytes secret = {derives ? derived : key->secret,
			       derives ? sizeof(derived) : key->len};
	bool ok = (!derives || derive_message_key(message, key, derived)) &&
		  crypto_hmac(digest_of(key), secret, (struct bytes){message, len}, MAC_OFFSET,
			      mac_len, mac);

	explicit_bzero(derived, sizeof(derived));
	return ok;
}

bool
auth_sign(struct writer *w, size_t records_end, const struct key *key, struct auth_form form)
{
	size_t mac_len = auth_fields(key, form).len;
	uint8_t mac[DIGEST_MAX];

	if (w->overflow ||
	    !compute(w->start, form.covers_trailer ? w->len : records_end, key, mac_len, mac))
		return false;
	memcpy(w->start + MAC_OFFSET, mac, mac_len);
	return true;
}

bool
auth_mac_of(struct bytes message, const struct key *key, uint8_t mac[DIGEST_MAX])
{
	return message.len >= MAC_OFFSET &&
	       *(const uint8_t *)message.data >> 4 == LISP_MAP_NOTIFY &&
	       compute(message.data, message.len, key, 0, mac);
}

static bool
verify_up_to(const struct message *message, size_t len, const struct key *key)
{
	uint8_t mac[DIGEST_MAX];

	return compute(message->start, len, key, message->auth.len, mac) &&
	       crypto_equal(mac, message->auth.data, message->auth.len);
}

bool
auth_verify(const struct message *message, const struct key *key, struct auth_form *form)
{
	size_t records_end = message->trailer.at - message->start;
	size_t whole = records_end + message->trailer.left;

	if (key == NULL || message->auth.key_id != key->id ||
	    message->auth.algorithm != key->algorithm)
		return false;
	form->whole_digest = message->auth.len == digest_len(digest_of(key));
	if (message->auth.len != auth_fields(key, *form).len)
		return false;
	/* The likelier coverage first. */
	form->covers_trailer = form->whole_digest;
	if (verify_up_to(message, form->covers_trailer ? whole : records_end, key))
		return true;
	form->covers_trailer = !form->covers_trailer;
	return whole > records_end &&
	       verify_up_to(message, form->covers_trailer ? whole : records_end, key);
}

bool
auth_echo(struct writer *w, const struct message *message, enum lisp_type type, uint32_t flags,
	  const struct key *key, struct auth_form form)
{
	struct authentication fields = auth_fields(key, form);
	size_t records_end;

	map_register_begin(w, type, flags | message->records.count, message->nonce, &fields);
	write_bytes(w, message->records.reader.at, message->records.reader.left);
	records_end = w->len;
	write_bytes(w, message->trailer.at, message->trailer.left);
	return auth_sign(w, records_end, key, form);
}
