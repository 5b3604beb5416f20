/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * LISP-SEC's authentication data (RFC 9303).
 *
 * The ITR makes a one-time key, the ITR-OTK. The Map-Server signs with it the prefixes that the ETR
 * may claim (the EID-AD), and gives the ETR only a key derived from it, the MS-OTK. With that the
 * ETR signs its reply (the PKT-AD). So an ETR cannot claim more than the Map-Server allows.
 */
#pragma once

#include "wire/auth.h"

#define OTK_LEN WRAP_KEY_LEN
#define AUTHORIZED_MAX 4
/* At most, with IPv6 prefixes in an instance. */
#define EID_AD_SIZE(prefixes) (8 + 32 * (prefixes) + 16)
#define EID_AD_MAX EID_AD_SIZE(AUTHORIZED_MAX)
/* What the authentication data adds to a Map-Reply, beside the EID-AD. */
#define REPLY_SECURITY_OVERHEAD (4 + 4 + 16)

struct otk {
	uint8_t bytes[OTK_LEN];
};

/* Of an ECM. */
struct ecm_security {
	uint16_t hmac_id;
	uint16_t kdf_id;
	uint8_t key_id;
	uint8_t wrap_id;
	uint8_t wrapped[WRAPPED_LEN];
	struct bytes eid_ad; /* empty until a Map-Server has made it */
};

/* What an EID-AD says. */
struct authorization {
	bool etr_cannot_sign;
	unsigned int count;
	struct prefix prefixes[AUTHORIZED_MAX];
};

/* Takes what message_read() found. */
void ecm_security_read(struct reader r, struct ecm_security *security);
void ecm_security_write(struct writer *w, const struct ecm_security *security);
/* Replaces a request for no algorithm, or for an unknown one, by SHA-256. */
void ecm_security_settle(struct ecm_security *security);

/* With a key of NULL these are NULL-KEY-WRAP-128. nonce is the Map-Request's. */
bool otk_wrap(struct ecm_security *security, const struct otk *otk, uint64_t nonce,
	      const struct key *key);
bool otk_unwrap(const struct ecm_security *security, struct otk *otk, uint64_t nonce,
		const struct key *key);
bool otk_derive(uint16_t kdf_id, const struct otk *itr_otk, struct otk *ms_otk);
/* RFC 9437 7.1. wrap_id says how the Map-Server got the OTK. */
bool otk_pubsub_key(const struct otk *otk, uint64_t nonce, uint8_t wrap_id, struct key *key);

bool eid_ad_write(struct writer *w, const struct ecm_security *security,
		  const struct authorization *authorization, const struct otk *itr_otk);
/* Appends the authentication data to the Map-Reply in w, and sets its S bit. */
bool reply_sign(struct writer *w, struct bytes eid_ad, uint16_t hmac_id, const struct otk *ms_otk);
/* For a reply to a request that asked for SHA-256 as HMAC and as KDF. */
bool reply_verify(const struct message *reply, const struct otk *itr_otk,
		  struct authorization *authorization);
bool authorization_allows(const struct authorization *authorization, const struct prefix *eid);
