/* SPDX-License-Identifier: BSD-3-Clause */
/* The primitives that LISP uses, from OpenSSL. Each returns false if OpenSSL fails. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define DIGEST_MAX 32
#define WRAP_KEY_LEN 16
#define WRAPPED_LEN 24

enum digest {
	DIGEST_SHA1,
	DIGEST_SHA256,
};

struct bytes {
	const void *data;
	size_t len;
};

static inline size_t
digest_len(enum digest digest)
{
	return digest == DIGEST_SHA1 ? 20 : 32;
}

/* The HMAC of data, as if the bytes from hole to hole + hole_len were zero. */
bool crypto_hmac(enum digest digest, struct bytes key, struct bytes data, size_t hole,
		 size_t hole_len, uint8_t mac[DIGEST_MAX]);
/* RFC 5869, with no info. The salt may be empty. */
bool crypto_hkdf(enum digest digest, struct bytes salt, struct bytes input, uint8_t *out,
		 size_t len);
/* RFC 3394, for a key of 128 bits under one of 128 bits. Unwrapping also fails on a wrong key. */
bool crypto_wrap(const uint8_t *kek, const uint8_t *key, uint8_t wrapped[WRAPPED_LEN]);
bool crypto_unwrap(const uint8_t *kek, const uint8_t *wrapped, uint8_t key[WRAP_KEY_LEN]);
/* In constant time. */
bool crypto_equal(const void *a, const void *b, size_t len);
