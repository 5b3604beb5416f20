/* SPDX-License-Identifier: BSD-3-Clause */
/* The record of a Map-Referral, with its keys and signatures (RFC 8111 6.4, RFC 8060 4.7). */
#pragma once

#include "wire/record.h"
#include "wire/rsa.h"

/* Our limit. What a record has beyond it is checked and passed over. */
#define REFERRAL_LOCATORS_MAX 16
#define REFERRAL_SIGNATURES_MAX 15
/* One key and one signature are more than RFC 9301's 576 bytes. This fills an Ethernet frame. */
#define REFERRAL_MESSAGE_MAX 1452
#define REFERRAL_HEADER_LEN 12
#define REFERRAL_RECORD_MAX (REFERRAL_MESSAGE_MAX - REFERRAL_HEADER_LEN)
#define SIGNATURE_HEADER_LEN 20

/* A node with several keys is read as one of these for each. */
struct referral_locator {
	struct addr addr;
	bool revoked;
	struct bytes key; /* RSA-SHA256's material, as it lies in what was read; or empty */
};

struct signature {
	uint32_t original_ttl;
	uint32_t expiration; /* seconds since 1970, as is the next */
	uint32_t inception;
	uint16_t key_tag;
	uint8_t algorithm;
	struct bytes value;
};

struct referral {
	struct prefix eid;
	uint32_t ttl; /* minutes */
	uint8_t action; /* enum referral_action, or one that is not defined */
	bool authoritative;
	bool incomplete;
	unsigned int locator_count;
	struct referral_locator locators[REFERRAL_LOCATORS_MAX];

	/* Only of one that was read. */
	struct bytes whole;
	unsigned int signature_count;
	struct signature signatures[REFERRAL_SIGNATURES_MAX];
};

struct signing_key {
	struct rsa_key *rsa;
	uint16_t tag;
};

/* Starts one with no locators, and with the TTL and flags that RFC 8111 6.4 gives its action. */
void referral_init(struct referral *referral, const struct prefix *eid,
		   enum referral_action action);
void referral_read(struct reader *r, struct referral *referral);
/* Without signatures. */
void referral_write(struct writer *w, const struct referral *referral);
uint32_t referral_default_ttl(enum referral_action action);
const char *referral_action_name(enum referral_action action);

/* Checks and passes over count records. */
struct record_list referral_list_read(struct reader *r, unsigned int count);
bool referral_list_next(struct record_list *list, struct referral *referral);

uint16_t referral_key_tag(struct bytes material);
/* Adds a signature by each key to the one record that w holds. */
bool referral_sign(struct writer *w, const struct signing_key *keys, unsigned int count,
		   uint32_t inception, uint32_t expiration);
/* Checks one of a record's signatures, but not its dates. */
bool referral_verify(const struct referral *referral, const struct signature *signature,
		     struct rsa_key *key);
