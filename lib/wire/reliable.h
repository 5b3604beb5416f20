/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The messages of registration over TCP (draft-kouvelas-lisp-map-server-reliable-transport-07).
 * Section numbers in the code that uses them are that draft's.
 */
#pragma once

#include "wire/message.h"

/* The type, the length, the ID and the end marker. */
#define RELIABLE_FRAMING_LEN 12
#define RELIABLE_END_MARKER 0x9facade9U

enum reliable_type {
	RELIABLE_ERROR = 16,
	RELIABLE_REGISTRATION,
	RELIABLE_ACK,
	RELIABLE_REJECTION,
	RELIABLE_REFRESH,
	RELIABLE_NOTIFICATION,
};

/* Section 5 lists them in this order, and gives them no numbers. */
enum reliable_error {
	RELIABLE_UNKNOWN_TYPE = 1,
	RELIABLE_BAD_FORMAT,
};

/* 6.1.3 */
enum rejection {
	REJECTION_NONE,
	REJECTION_NOT_SITE_PREFIX,
	REJECTION_AUTHENTICATION,
	REJECTION_LOCATORS,
	REJECTION_OTHER,
};

/* 6.1.4 */
enum refresh_scope {
	REFRESH_ALL,
	REFRESH_INSTANCE,
	REFRESH_FAMILY,
	REFRESH_WITHIN,
	REFRESH_PREFIX,
};

struct refresh {
	enum refresh_scope scope;
	bool rejected_only;
	struct prefix eid; /* as much of it as the scope needs */
};

/* It points into the buffer that it was read from. */
struct reliable_message {
	uint16_t type;
	uint16_t len;
	uint32_t id;
	union {
		struct {
			uint8_t code;
			uint16_t type;
		} error;
		struct message registration; /* with exactly one record */
		struct {
			struct prefix eid;
			uint8_t rejection;
		} answer;
		struct refresh refresh;
		struct {
			struct xtr_identity identity;
			struct record_list records;
		} notification;
	};
};

/*
 * Takes the next message off a stream, without its end marker. WIRE_TRUNCATED takes nothing, and
 * means that the rest has yet to come. After any other error no further message can be found.
 */
enum wire_error reliable_split(struct reader *stream, struct reader *frame);
/* Reads what reliable_split() gave. The type, length and ID are set even after an error. */
enum wire_error reliable_read(struct reliable_message *message, struct reader frame);
/* NULL for REJECTION_NONE. */
const char *rejection_name(uint8_t rejection);
bool refresh_covers(const struct refresh *refresh, const struct prefix *eid);

/* Each of these appends one whole message. */
void reliable_write_error(struct writer *w, uint32_t id, enum reliable_error code,
			  const struct reliable_message *offender);
void reliable_write_registration(struct writer *w, uint32_t id, const struct writer *map_register);
/* An acknowledgement of the record for REJECTION_NONE, and otherwise a rejection. */
void reliable_write_answer(struct writer *w, uint32_t id, const struct record *record,
			   enum rejection rejection);
void reliable_write_refresh(struct writer *w, uint32_t id, const struct refresh *refresh);
void reliable_write_notification(struct writer *w, uint32_t id, const struct xtr_identity *identity,
				 const struct record *record);
