/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A node's own keys, and the records that it has signed with them (RFC 8111 10.2).
 *
 * A signature costs as much as a thousand answers, and does not cover the nonce. So a signed record
 * is kept and sent again. It is found by its unsigned bytes, and so cannot go out of date.
 */
#pragma once

#include "base/rate.h"
#include "control/core/keychain.h"
#include "wire/referral.h"

/* Two signatures leave room for a child's key, and are enough to change keys. */
#define SIGNING_KEYS_MAX 2
#define OWN_KEYS_MAX 4
#define SIGNED_RECORDS_MAX 65536

struct ddt;

struct own_key {
	char name[CONTROL_NAME_MAX + 1];
	struct signing_key key;
	bool revoked;
	size_t material_len;
	uint8_t material[RSA_MATERIAL_MAX];
};

struct signer {
	struct own_key keys[OWN_KEYS_MAX];
	unsigned int key_count;
	unsigned int signing_count; /* those that are not revoked */
	RB_HEAD(signed_tree, signed_record) records;
	TAILQ_HEAD(, signed_record) by_use;
	size_t record_count;
	struct rate rate;
};

/* Takes the key over. The caller keeps within OWN_KEYS_MAX. */
void signer_add_key(struct ddt *ddt, const char *name, struct rsa_key *rsa, bool revoked);
void signer_del_key(struct ddt *ddt, const char *name);
void signer_fini(struct ddt *ddt);

/*
 * These return a signed record, which is valid until the next call. It is empty if there is no time
 * to sign now. A referral loses locators until it fits a message.
 */
struct bytes signer_sign(struct ddt *ddt, struct referral *referral);
struct bytes signer_revocation(struct ddt *ddt, const struct own_key *key,
			       const struct prefix *authority, const struct addr *self);
