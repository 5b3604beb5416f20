/* SPDX-License-Identifier: BSD-3-Clause */
/* The MAC of Map-Register, Map-Notify and Map-Notify-Ack (RFC 9301 5.6). */
#pragma once

#include "wire/crypto.h"
#include "wire/message.h"

#define KEY_SECRET_MAX 256

struct key {
	uint8_t id;
	uint8_t algorithm; /* enum lisp_algorithm */
	uint16_t len;
	uint8_t secret[KEY_SECRET_MAX];
};

/* RFC 9301 has neither of these. Routers of RFC 6830's time have both. */
struct auth_form {
	bool whole_digest;
	bool covers_trailer;
};

/* The authentication fields, with room for the MAC. */
struct authentication auth_fields(const struct key *key, struct auth_form form);
/* Fills in the MAC of the message in w, whose last record ends at records_end. */
bool auth_sign(struct writer *w, size_t records_end, const struct key *key, struct auth_form form);
/* The MAC of a whole Map-Notify that is already signed, under a second key. */
bool auth_mac_of(struct bytes message, const struct key *key, uint8_t mac[DIGEST_MAX]);
/* Accepts either form, and says which it was. A key of NULL verifies nothing. */
bool auth_verify(const struct message *message, const struct key *key, struct auth_form *form);
/* A signed copy of a message under another type, as an acknowledgement is. */
bool auth_echo(struct writer *w, const struct message *message, enum lisp_type type, uint32_t flags,
	       const struct key *key, struct auth_form form);
