/* SPDX-License-Identifier: BSD-3-Clause */
/* The messages of NAT traversal (draft-ermagan-lisp-nat-traversal 4). */
#pragma once

#include "wire/auth.h"

/* Our limit. Any further RTRs of an Info-Reply are passed over. */
#define INFO_RTRS_MAX 16
/* The most that an ECM adds to a Map-Register or its Map-Notify on the way through an RTR. */
#define RELAY_OVERHEAD (LISP_ECM_HEADER_LEN + 8 + DIGEST_MAX + IPV4_HEADER_LEN + UDP_HEADER_LEN)

/* An Info-Request has only the first two. */
struct info {
	uint32_t ttl; /* minutes */
	struct prefix eid;

	struct addr global; /* where the request seemed to come from */
	uint16_t global_port;
	struct addr server;
	uint16_t server_port;
	unsigned int rtr_count;
	struct addr rtrs[INFO_RTRS_MAX];
};

/* For message_read(). The body is left where another message has its records. */
void info_check(struct reader *r, struct message *message, uint32_t word);
/* Of a message that was read without error. */
void info_read(const struct message *message, struct info *info);
/* A signed Info-Request, or with LISP_INFO_REPLY an Info-Reply. */
bool info_write(struct writer *w, uint32_t flags, uint64_t nonce, const struct info *info,
		const struct key *key, struct auth_form form);

/* An ECM's authentication data may be a Map-Server's for an RTR, in place of LISP-SEC's. */
bool rtr_security_is(struct reader security);
struct reader rtr_security_skip(struct reader *r);
bool rtr_security_verify(struct reader security, const struct datagram *notify,
			 const struct key *key);
/* Which key it names. */
uint8_t rtr_security_key_id(struct reader security);
/* The ECM in which a Map-Notify goes to an RTR. It is signed unless the key is NULL. */
bool rtr_notify_write(struct writer *w, const struct datagram *notify, const struct key *key);

/* A control message behind a data header, as a Data-Map-Notify is. */
void data_control_write(struct writer *w, const struct datagram *inner);
enum wire_error data_control_read(const struct datagram *outer, struct datagram *inner);
