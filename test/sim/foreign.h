/* SPDX-License-Identifier: BSD-3-Clause */
/* Messages in the forms that other routers write, and our own encoders never do. */
#pragma once

#include "test/sim/system.h"

#define EPHEMERAL_PORT 50000
#define LEGACY_KEY key_of("old", 0, LISP_HMAC_SHA1)

/* An empty message. There is one, so this ends the last. */
struct writer *foreign_draft(void);
/* The header of an LCAF with a body of len bytes. */
void foreign_lcaf(struct writer *w, uint8_t type, uint8_t mask_len, uint16_t len);
/* Adds a record in the form of parse_record(). */
void foreign_record(struct writer *w, const char *text);
/* The same for one with a single locator, which becomes an AFI list of its address and a name. */
void foreign_named_record(struct writer *w, const char *text);

/* Begins a Map-Register, Map-Notify or Map-Notify-Ack with room for the whole digest. */
struct writer *foreign_begin(enum lisp_type type, uint32_t flags, uint64_t nonce, struct key key);
/* Appends an xTR-ID, and signs all of the message. */
void foreign_sign(struct writer *w, struct key key);
/* Whether a message has the whole digest of all its bytes. */
bool foreign_would_accept(const struct datagram *datagram, struct key key);

/* A Map-Request from ITR with no source EID, for one or two EIDs. */
struct writer *foreign_request(uint32_t flags, const char *eid, const char *second_eid);
/* Delivers it in an ECM with an ephemeral inner port and no inner checksum. */
void foreign_encapsulate(struct node *to, const char *from, const struct writer *request);

/* A Map-Server and Map-Resolver where the key may register all within SPACE as a legacy site. */
struct node *add_legacy_server(struct sim *sim, struct key key);
void node_register_legacy(struct node *etr, struct key key);
/* Reads the first record of the last message sent. */
void sim_read_record(const struct sim *sim, struct record *record);
