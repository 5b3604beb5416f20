/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/reliable.h"

#define LENGTH_OFFSET 2
#define REFRESH_REJECTED_ONLY 0x8000

enum wire_error
reliable_split(struct reader *stream, struct reader *frame)
{
	struct reader r = *stream;
	uint16_t len;

	read_skip(&r, LENGTH_OFFSET);
	len = read_u16(&r);
	if (r.error != WIRE_OK || len > stream->left)
		return WIRE_TRUNCATED;
	if (len < RELIABLE_FRAMING_LEN)
		return WIRE_MALFORMED;
	*frame = read_sub(stream, len - sizeof(uint32_t));
	return read_u32(stream) == RELIABLE_END_MARKER ? WIRE_OK : WIRE_MALFORMED;
}

/* 6.1.1 */
static void
read_registration(struct reader *r, struct message *message)
{
	reader_fail(r, message_read(message, r->at, r->left));
	if (message->type != LISP_MAP_REGISTER || message->records.count != 1)
		reader_fail(r, WIRE_MALFORMED);
}

/* 6.1.2 and 6.1.3 */
static void
read_answer(struct reader *r, struct reliable_message *message)
{
	message->answer.rejection = REJECTION_NONE;
	if (message->type == RELIABLE_REJECTION) {
		message->answer.rejection = read_u8(r) ?: REJECTION_OTHER;
		read_skip(r, 2);
	}
	lcaf_read_prefix(r, &message->answer.eid, read_u8(r));
}

/* 6.1.4. With the R bit there may be no prefix to narrow the scope by. */
static void
read_refresh(struct reader *r, struct refresh *refresh)
{
	*refresh = (struct refresh){.scope = read_u8(r)};
	refresh->rejected_only = (read_u16(r) & REFRESH_REJECTED_ONLY) != 0;
	if (refresh->scope > REFRESH_PREFIX)
		reader_fail(r, WIRE_MALFORMED);
	if (refresh->rejected_only && r->left == 0)
		refresh->scope = REFRESH_ALL;
	if (refresh->scope != REFRESH_ALL)
		lcaf_read_prefix(r, &refresh->eid, read_u8(r));
}

enum wire_error
reliable_read(struct reliable_message *message, struct reader frame)
{
	struct reader *r = &frame;

	message->type = read_u16(r);
	message->len = read_u16(r);
	message->id = read_u32(r);
	switch (message->type) {
	case RELIABLE_ERROR:
		message->error.code = read_u8(r);
		read_skip(r, 3);
		message->error.type = read_u16(r);
		break;
	case RELIABLE_REGISTRATION:
		read_registration(r, &message->registration);
		break;
	case RELIABLE_ACK:
	case RELIABLE_REJECTION:
		read_answer(r, message);
		break;
	case RELIABLE_REFRESH:
		read_refresh(r, &message->refresh);
		break;
	case RELIABLE_NOTIFICATION:
		read_bytes(r, message->notification.identity.xtr_id, LISP_XTR_ID_LEN);
		message->notification.identity.site_id = read_u64(r);
		message->notification.records = record_list_read(r, 1);
		break;
	default:
		reader_fail(r, WIRE_UNKNOWN_TYPE);
	}
	return r->error;
}

const char *
rejection_name(uint8_t rejection)
{
	switch (rejection) {
	case REJECTION_NONE:
		return NULL;
	case REJECTION_NOT_SITE_PREFIX:
		return "outside-prefixes";
	case REJECTION_AUTHENTICATION:
		return "authentication";
	case REJECTION_LOCATORS:
		return "locators";
	default:
		return "other";
	}
}

bool
refresh_covers(const struct refresh *refresh, const struct prefix *eid)
{
	switch (refresh->scope) {
	case REFRESH_INSTANCE:
		return eid->iid == refresh->eid.iid;
	case REFRESH_FAMILY:
		return eid->iid == refresh->eid.iid && eid->addr.family == refresh->eid.addr.family;
	case REFRESH_WITHIN:
		return prefix_contains(&refresh->eid, eid);
	case REFRESH_PREFIX:
		return prefix_equal(&refresh->eid, eid);
	default:
		return true;
	}
}

/* Returns where the message starts, for end_message(). */
static size_t
begin_message(struct writer *w, enum reliable_type type, uint32_t id)
{
	size_t start = w->len;

	write_u16(w, type);
	write_u16(w, 0);
	write_u32(w, id);
	return start;
}

static void
end_message(struct writer *w, size_t start)
{
	write_u32(w, RELIABLE_END_MARKER);
	writer_patch_u16(w, start + LENGTH_OFFSET, w->len - start);
}

void
reliable_write_error(struct writer *w, uint32_t id, enum reliable_error code,
		     const struct reliable_message *offender)
{
	size_t start = begin_message(w, RELIABLE_ERROR, id);

	write_u8(w, code);
	write_bytes(w, NULL, 3);
	write_u16(w, offender->type);
	write_u16(w, offender->len);
	write_u32(w, offender->id);
	end_message(w, start);
}

void
reliable_write_registration(struct writer *w, uint32_t id, const struct writer *map_register)
{
	size_t start = begin_message(w, RELIABLE_REGISTRATION, id);

	write_bytes(w, map_register->start, map_register->len);
	end_message(w, start);
}

/* Deployed servers name the instance here even if it is 0. */
void
reliable_write_answer(struct writer *w, uint32_t id, const struct record *record,
		      enum rejection rejection)
{
	size_t start = begin_message(
		w, rejection == REJECTION_NONE ? RELIABLE_ACK : RELIABLE_REJECTION, id);

	if (rejection != REJECTION_NONE) {
		write_u8(w, rejection);
		write_u16(w, 0);
	}
	write_u8(w, record_mask_len(record));
	lcaf_write_in_instance(w, &record->eid, record->name);
	end_message(w, start);
}

void
reliable_write_refresh(struct writer *w, uint32_t id, const struct refresh *refresh)
{
	size_t start = begin_message(w, RELIABLE_REFRESH, id);

	write_u8(w, refresh->scope);
	write_u16(w, refresh->rejected_only ? REFRESH_REJECTED_ONLY : 0);
	if (refresh->scope != REFRESH_ALL) {
		write_u8(w, refresh->eid.len);
		lcaf_write_in_instance(w, &refresh->eid, NULL);
	}
	end_message(w, start);
}

void
reliable_write_notification(struct writer *w, uint32_t id, const struct xtr_identity *identity,
			    const struct record *record)
{
	size_t start = begin_message(w, RELIABLE_NOTIFICATION, id);

	xtr_identity_write(w, identity);
	record_write(w, record);
	end_message(w, start);
}
