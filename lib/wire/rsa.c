/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/rsa.h"

#include <stdlib.h>

#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/pem.h>

struct rsa_key {
	EVP_PKEY *pkey;
};

/* A peer chooses the key, and a long exponent would make each check as slow as signing. */
static bool
is_allowed(const EVP_PKEY *pkey)
{
	return EVP_PKEY_is_a(pkey, "RSA") && EVP_PKEY_get_bits(pkey) >= RSA_BITS_MIN &&
	       EVP_PKEY_get_bits(pkey) <= RSA_BITS_MAX &&
	       i2d_PublicKey(pkey, NULL) <= EVP_PKEY_get_size(pkey) + RSA_MATERIAL_OVERHEAD;
}

static struct rsa_key *
adopt(EVP_PKEY *pkey)
{
	struct rsa_key *key = pkey != NULL && is_allowed(pkey) ? malloc(sizeof(*key)) : NULL;

	if (key != NULL)
		key->pkey = pkey;
	else
		EVP_PKEY_free(pkey);
	ERR_clear_error();
	return key;
}

struct rsa_key *
rsa_from_pem(struct bytes pem, bool is_private)
{
	/* Without a passphrase, OpenSSL would ask for one at the terminal. */
	static char passphrase[] = "";
	BIO *in = BIO_new_mem_buf(pem.data, (int)pem.len);
	EVP_PKEY *pkey;

	if (in == NULL)
		return NULL;
	pkey = is_private ? PEM_read_bio_PrivateKey(in, NULL, NULL, passphrase)
			  : PEM_read_bio_PUBKEY(in, NULL, NULL, passphrase);
	BIO_free(in);
	return adopt(pkey);
}

struct rsa_key *
rsa_from_material(struct bytes material)
{
	const uint8_t *at = material.data;

	return adopt(d2i_PublicKey(EVP_PKEY_RSA, NULL, &at, (long)material.len));
}

void
rsa_free(struct rsa_key *key)
{
	if (key != NULL)
		EVP_PKEY_free(key->pkey);
	free(key);
}

size_t
rsa_material(const struct rsa_key *key, uint8_t material[RSA_MATERIAL_MAX])
{
	int len = i2d_PublicKey(key->pkey, &material);

	return len > 0 ? len : 0;
}

size_t
rsa_signature_len(const struct rsa_key *key)
{
	return EVP_PKEY_get_size(key->pkey);
}

bool
rsa_sign(struct rsa_key *key, struct bytes data, uint8_t *signature)
{
	EVP_MD_CTX *context = EVP_MD_CTX_new();
	size_t len = rsa_signature_len(key);
	bool ok = context != NULL &&
		  EVP_DigestSignInit(context, NULL, EVP_sha256(), NULL, key->pkey) == 1 &&
		  EVP_DigestSign(context, signature, &len, data.data, data.len) == 1;

	EVP_MD_CTX_free(context);
	return ok;
}

bool
rsa_verify(struct rsa_key *key, struct bytes data, struct bytes signature)
{
	EVP_MD_CTX *context = EVP_MD_CTX_new();
	bool ok =
		context != NULL &&
		EVP_DigestVerifyInit(context, NULL, EVP_sha256(), NULL, key->pkey) == 1 &&
		EVP_DigestVerify(context, signature.data, signature.len, data.data, data.len) == 1;

	EVP_MD_CTX_free(context);
	ERR_clear_error();
	return ok;
}
