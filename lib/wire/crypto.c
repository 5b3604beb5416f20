/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/crypto.h"

#include <string.h>
#include <sys/param.h>

#include <openssl/crypto.h>
#include <openssl/evp.h>

#define BLOCK_LEN 64 /* of both digests */
#define INNER_PAD 0x36
#define OUTER_PAD 0x5c

static const uint8_t zeros[DIGEST_MAX];

/*
 * Looking an algorithm up costs OpenSSL more than running it, so each thread keeps its contexts.
 * Between uses each is ready for a new message, and so holds nothing of the last key.
 */
static _Thread_local EVP_MD_CTX *contexts[2];

static void
drop_context(enum digest digest)
{
	EVP_MD_CTX_free(contexts[digest]);
	contexts[digest] = NULL;
}

static EVP_MD_CTX *
context_for(enum digest digest)
{
	if (contexts[digest] == NULL) {
		EVP_MD *md = EVP_MD_fetch(NULL, digest == DIGEST_SHA1 ? "SHA1" : "SHA256", NULL);

		contexts[digest] = md != NULL ? EVP_MD_CTX_new() : NULL;
		if (contexts[digest] != NULL && !EVP_DigestInit_ex2(contexts[digest], md, NULL))
			drop_context(digest);
		EVP_MD_free(md);
	}
	return contexts[digest];
}

static bool
hash(enum digest digest, const struct bytes *parts, size_t count, uint8_t *out)
{
	EVP_MD_CTX *context = context_for(digest);
	bool ok = context != NULL;

	for (size_t i = 0; ok && i < count; i++)
		ok = EVP_DigestUpdate(context, parts[i].data, parts[i].len);
	ok = ok && EVP_DigestFinal_ex(context, out, NULL) &&
	     EVP_DigestInit_ex2(context, NULL, NULL);
	if (!ok)
		drop_context(digest);
	return ok;
}

static void
mask_block(uint8_t block[BLOCK_LEN], uint8_t mask)
{
	for (size_t i = 0; i < BLOCK_LEN; i++)
		block[i] ^= mask;
}

/*
 * RFC 2104. OpenSSL's own HMAC pays off for a key that is used many times. With HKDF each message
 * has its own, and setting that up and wiping it takes several times as long as the hashing.
 */
bool
crypto_hmac(enum digest digest, struct bytes key, struct bytes data, size_t hole, size_t hole_len,
	    uint8_t mac[DIGEST_MAX])
{
	const uint8_t *start = data.data;
	uint8_t block[BLOCK_LEN + DIGEST_MAX] = {0}; /* the key, and then the inner digest */
	const struct bytes inner[] = {{block, BLOCK_LEN},
				      {start, hole},
				      {zeros, hole_len},
				      {start + hole + hole_len, data.len - hole - hole_len}};
	const struct bytes outer = {block, BLOCK_LEN + digest_len(digest)};
	bool ok = hole_len <= sizeof(zeros);

	if (key.len > BLOCK_LEN)
		ok = ok && hash(digest, &key, 1, block);
	else if (key.len > 0)
		memcpy(block, key.data, key.len);
	mask_block(block, INNER_PAD);
	ok = ok && hash(digest, inner, sizeof(inner) / sizeof(inner[0]), block + BLOCK_LEN);
	mask_block(block, INNER_PAD ^ OUTER_PAD);
	ok = ok && hash(digest, &outer, 1, mac);
	explicit_bzero(block, sizeof(block));
	return ok;
}

/* RFC 5869 2.2 and 2.3. OpenSSL 3.0's own looks HMAC up anew for each step, at twice the cost. */
bool
crypto_hkdf(enum digest digest, struct bytes salt, struct bytes input, uint8_t *out, size_t len)
{
	const size_t size = digest_len(digest);
	uint8_t key[DIGEST_MAX], block[DIGEST_MAX + 1];
	bool ok = len <= UINT8_MAX * size &&
		  crypto_hmac(digest, salt.len > 0 ? salt : (struct bytes){zeros, size}, input, 0,
			      0, key);

	for (size_t done = 0; ok && done < len; done += size) {
		size_t previous = done > 0 ? size : 0;

		block[previous] = done / size + 1;
		ok = crypto_hmac(digest, (struct bytes){key, size},
				 (struct bytes){block, previous + 1}, 0, 0, block);
		memcpy(out + done, block, MIN(size, len - done));
	}
	explicit_bzero(key, sizeof(key));
	explicit_bzero(block, sizeof(block));
	return ok;
}

static bool
run_wrap(bool wrap, const uint8_t *kek, const uint8_t *in, uint8_t *out)
{
	EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
	int wanted = wrap ? WRAPPED_LEN : WRAP_KEY_LEN, len = 0;
	uint8_t result[2 * WRAPPED_LEN];
	bool ok = context != NULL &&
		  EVP_CipherInit_ex(context, EVP_aes_128_wrap(), NULL, kek, NULL, wrap) &&
		  EVP_CipherUpdate(context, result, &len, in, wrap ? WRAP_KEY_LEN : WRAPPED_LEN) >
			  0 &&
		  len == wanted;

	if (ok)
		memcpy(out, result, len);
	explicit_bzero(result, sizeof(result));
	EVP_CIPHER_CTX_free(context);
	return ok;
}

bool
crypto_wrap(const uint8_t *kek, const uint8_t *key, uint8_t wrapped[WRAPPED_LEN])
{
	return run_wrap(true, kek, key, wrapped);
}

bool
crypto_unwrap(const uint8_t *kek, const uint8_t *wrapped, uint8_t key[WRAP_KEY_LEN])
{
	return run_wrap(false, kek, wrapped, key);
}

bool
crypto_equal(const void *a, const void *b, size_t len)
{
	return CRYPTO_memcmp(a, b, len) == 0;
}
