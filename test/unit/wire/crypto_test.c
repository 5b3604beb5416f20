/* SPDX-License-Identifier: BSD-3-Clause */
/* The primitives, on their RFCs' test vectors. */
#include <openssl/hmac.h>

#include "test/support/check.h"
#include "wire/crypto.h"

static const char *
hex(const uint8_t *bytes, size_t len)
{
	static char text[256];

	for (size_t i = 0; i < len; i++)
		snprintf(text + 2 * i, 3, "%02x", bytes[i]);
	return text;
}

static struct bytes
ascii(const char *text)
{
	return (struct bytes){text, strlen(text)};
}

/* RFC 2202 3 and RFC 4231 4.3, 4.7 */
TEST(hmac_matches_the_rfc_vectors)
{
	struct bytes data = ascii("what do ya want for nothing?");
	uint8_t mac[DIGEST_MAX], long_key[131];

	CHECK(crypto_hmac(DIGEST_SHA1, ascii("Jefe"), data, 0, 0, mac));
	CHECK_TEXT(hex(mac, 20), "effcdf6ae5eb2fa2d27416d5f184df9c259a7c79");
	CHECK(crypto_hmac(DIGEST_SHA256, ascii("Jefe"), data, 0, 0, mac));
	CHECK_TEXT(hex(mac, 32),
		   "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843");
	memset(long_key, 0xaa, sizeof(long_key));
	CHECK(crypto_hmac(DIGEST_SHA256, (struct bytes){long_key, sizeof(long_key)},
			  ascii("Test Using Larger Than Block-Size Key - Hash Key First"), 0, 0,
			  mac));
	CHECK_TEXT(hex(mac, 32),
		   "60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54");
}

TEST(hmac_agrees_with_openssl_around_the_block_size)
{
	uint8_t bytes[400], ours[DIGEST_MAX], theirs[DIGEST_MAX];

	for (size_t i = 0; i < sizeof(bytes); i++)
		bytes[i] = i * 37;
	for (enum digest digest = DIGEST_SHA1; digest <= DIGEST_SHA256; digest++) {
		for (size_t key_len = 0; key_len <= 130; key_len++) {
			struct bytes data = {bytes + key_len, 2 * key_len};

			CHECK(crypto_hmac(digest, (struct bytes){bytes, key_len}, data, 0, 0,
					  ours));
			CHECK(HMAC(digest == DIGEST_SHA1 ? EVP_sha1() : EVP_sha256(), bytes,
				   (int)key_len, data.data, data.len, theirs, NULL) != NULL);
			CHECK(crypto_equal(ours, theirs, digest_len(digest)));
		}
	}
}

TEST(hmac_takes_a_hole_for_zeros)
{
	uint8_t with_hole[DIGEST_MAX], with_zeros[DIGEST_MAX];

	CHECK(crypto_hmac(DIGEST_SHA256, ascii("key"), ascii("abcdef"), 2, 3, with_hole));
	CHECK(crypto_hmac(DIGEST_SHA256, ascii("key"), (struct bytes){"ab\0\0\0f", 6}, 0, 0,
			  with_zeros));
	CHECK(crypto_equal(with_hole, with_zeros, DIGEST_MAX));
}

/* RFC 5869 A.3 and A.7, the cases with no info. LISP takes no more than one block. */
TEST(hkdf_matches_the_rfc_vectors)
{
	uint8_t input[22], out[42];

	memset(input, 0x0b, sizeof(input));
	CHECK(crypto_hkdf(DIGEST_SHA256, (struct bytes){0}, (struct bytes){input, sizeof(input)},
			  out, sizeof(out)));
	CHECK_TEXT(hex(out, 32),
		   "8da4e775a563c18f715f802a063c5a31b8a11f5c5ee1879ec3454e5f3c738d2d");
	CHECK_TEXT(hex(out + 32, 10), "9d201395faa4b61a96c8");
	memset(input, 0x0c, sizeof(input));
	CHECK(crypto_hkdf(DIGEST_SHA1, (struct bytes){0}, (struct bytes){input, sizeof(input)}, out,
			  16));
	CHECK_TEXT(hex(out, 16), "2c91117204d745f3500d636a62f64f0a");
}

/* RFC 3394 4.1 */
TEST(key_wrap_matches_the_rfc_vector)
{
	uint8_t kek[WRAP_KEY_LEN], key[WRAP_KEY_LEN], wrapped[WRAPPED_LEN], opened[WRAP_KEY_LEN];

	for (unsigned int i = 0; i < WRAP_KEY_LEN; i++) {
		kek[i] = i;
		key[i] = 0x11 * i;
	}
	CHECK(crypto_wrap(kek, key, wrapped));
	CHECK_TEXT(hex(wrapped, WRAPPED_LEN), "1fa68b0a8112b447aef34bd8fb5a7b829d3e862371d2cfe5");
	CHECK(crypto_unwrap(kek, wrapped, opened) && crypto_equal(opened, key, sizeof(key)));
	wrapped[9] ^= 1;
	CHECK(!crypto_unwrap(kek, wrapped, opened));
}
