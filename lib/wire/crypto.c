/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/crypto.h"

#include <string.h>
#include <sys/param.h>

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

static char digest_names[][8] = {[DIGEST_SHA1] = "SHA1", [DIGEST_SHA256] = "SHA256"};

/* Looking an algorithm up costs OpenSSL more than running it, so each thread keeps its contexts. */
static EVP_MAC_CTX *
hmac_context(enum digest digest)
{
	static _Thread_local EVP_MAC_CTX *contexts[2];
	OSSL_PARAM params[] = {
		OSSL_PARAM_utf8_string(OSSL_MAC_PARAM_DIGEST, digest_names[digest], 0),
		OSSL_PARAM_END,
	};

	if (contexts[digest] == NULL) {
		EVP_MAC *mac = EVP_MAC_fetch(NULL, "HMAC", NULL);

		contexts[digest] = mac != NULL ? EVP_MAC_CTX_new(mac) : NULL;
		EVP_MAC_free(mac);
		if (contexts[digest] != NULL)
			EVP_MAC_CTX_set_params(contexts[digest], params);
	}
	return contexts[digest];
}

/* A kept context would otherwise hold the last key, after that has been deleted. */
static const uint8_t zeros[DIGEST_MAX];

bool
crypto_hmac(enum digest digest, struct bytes key, struct bytes data, size_t hole, size_t hole_len,
	    uint8_t mac[DIGEST_MAX])
{
	EVP_MAC_CTX *context = hmac_context(digest);
	const uint8_t *start = data.data;
	size_t len;
	bool ok = context != NULL && hole_len <= sizeof(zeros) &&
		  EVP_MAC_init(context, key.data, key.len, NULL) &&
		  EVP_MAC_update(context, start, hole) &&
		  EVP_MAC_update(context, zeros, hole_len) &&
		  EVP_MAC_update(context, start + hole + hole_len, data.len - hole - hole_len) &&
		  EVP_MAC_final(context, mac, &len, DIGEST_MAX);

	return context != NULL && EVP_MAC_init(context, zeros, 1, NULL) && ok;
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
