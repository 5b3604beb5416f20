/* SPDX-License-Identifier: BSD-3-Clause */
/* RSASSA-PKCS1-v1_5 with SHA-256 (RFC 8017 8.2), from OpenSSL. */
#pragma once

#include "wire/crypto.h"

#define RSA_BITS_MIN 2048
#define RSA_BITS_MAX 4096
/* What DER and an exponent of 64 bits add to the modulus. */
#define RSA_MATERIAL_OVERHEAD 20
#define RSA_MATERIAL_MAX (RSA_BITS_MAX / 8 + RSA_MATERIAL_OVERHEAD)

struct rsa_key;

/* Both return NULL for anything but an RSA key of a size that is allowed. */
struct rsa_key *rsa_from_pem(struct bytes pem, bool is_private);
/* The material is the public key as RFC 8017 A.1.1 has it, in DER. */
struct rsa_key *rsa_from_material(struct bytes material);
void rsa_free(struct rsa_key *key);

/* Returns its length. */
size_t rsa_material(const struct rsa_key *key, uint8_t material[RSA_MATERIAL_MAX]);
size_t rsa_signature_len(const struct rsa_key *key);
bool rsa_sign(struct rsa_key *key, struct bytes data, uint8_t *signature);
bool rsa_verify(struct rsa_key *key, struct bytes data, struct bytes signature);
