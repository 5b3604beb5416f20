/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/message.h"

#include "wire/info.h"

#define RECORD_COUNT_OFFSET 3
#define RECORD_COUNT(word) ((word)&0xff)
#define ITR_RLOC_COUNT(word) (((word) >> 8 & 0x1f) + 1)

/* One deployed router subscribes with an xTR-ID and no Site-ID, so that may be missing. */
static void
read_identity(struct reader *r, struct message *message, bool need_site_id)
{
	message->identified = true;
	read_bytes(r, message->identity.xtr_id, LISP_XTR_ID_LEN);
	message->identity.site_id = need_site_id || r->left > 0 ? read_u64(r) : 0;
}

static void
read_query(struct reader *r, struct query *query)
{
	struct source_group sg;
	struct reader field;
	unsigned int len;

	query->notify = (read_u8(r) & LISP_QUERY_NOTIFY) != 0;
	len = read_u8(r);
	field = *r;
	lcaf_read_prefix(r, &query->eid, len);
	query->multicast = query->eid.addr.family == FAMILY_NONE &&
			   lcaf_find_multicast(field, &sg, &query->padded);
	if (query->multicast) {
		query->eid = sg_group(&sg);
		query->source = sg_source(&sg);
	}
}

/* RFC 9301 5.2 */
static void
read_request(struct reader *r, struct message *message, uint32_t word)
{
	struct map_request *request = &message->request;

	message->flags = word & LISP_REQUEST_FLAGS;
	message->nonce = read_u64(r);
	lcaf_read_eid(r, &request->source_eid);

	request->itr_rloc_count = ITR_RLOC_COUNT(word);
	for (unsigned int i = 0; i < request->itr_rloc_count; i++)
		lcaf_read_rloc(r, &request->itr_rlocs[i], NULL);

	request->query_count = RECORD_COUNT(word);
	for (unsigned int i = 0; i < request->query_count; i++)
		read_query(r, &request->queries[i]);

	message->records = record_list_read(r, (word & LISP_REQUEST_MAP_DATA) != 0);
	message->trailer = *r;
	if (word & LISP_REQUEST_XTR_ID)
		read_identity(r, message, false);
}

/* RFC 9301 5.4 */
static void
read_reply(struct reader *r, struct message *message, uint32_t word)
{
	message->flags = word & LISP_REPLY_FLAGS;
	message->nonce = read_u64(r);
	message->records = record_list_read(r, RECORD_COUNT(word));
	message->trailer = *r;
}

void
authentication_read(struct reader *r, struct authentication *auth)
{
	auth->key_id = read_u8(r);
	auth->algorithm = read_u8(r);
	auth->len = read_u16(r);
	auth->data = read_sub(r, auth->len).at;
}

/* RFC 9301 5.6 and 5.7 */
static void
read_register(struct reader *r, struct message *message, uint32_t word)
{
	bool is_register = message->type == LISP_MAP_REGISTER;

	message->flags = word & (is_register ? LISP_REGISTER_FLAGS : LISP_NOTIFY_XTR_ID);
	message->nonce = read_u64(r);
	authentication_read(r, &message->auth);
	message->records = record_list_read(r, RECORD_COUNT(word));
	message->trailer = *r;

	/* No standard bit announces a Map-Notify's xTR-ID, so there the length decides. */
	if (is_register ? (word & LISP_REGISTER_XTR_ID) != 0
			: r->left == LISP_XTR_ID_LEN + LISP_SITE_ID_LEN)
		read_identity(r, message, true);
}

/* Finds the end of an ECM's authentication data (RFC 9303 6.1). */
static struct reader
read_ecm_security(struct reader *r)
{
	struct reader scan = *r;
	unsigned int eid_ad_len;

	if (read_u8(&scan) != LISP_SEC_AD_TYPE)
		reader_fail(&scan, WIRE_UNSUPPORTED);
	/* The HMAC ID, then the OTK-AD: its length, key and wrap IDs, preamble and 128-bit key. */
	read_skip(&scan, 3 + 4 + 8 + 16);
	eid_ad_len = read_u16(&scan);
	if (eid_ad_len < 4)
		reader_fail(&scan, WIRE_MALFORMED);
	read_skip(&scan, eid_ad_len - 2);
	reader_fail(r, scan.error);
	return read_sub(r, r->left - scan.left);
}

/* RFC 9301 5.8 */
static void
read_ecm(struct reader *r, struct message *message, uint32_t word)
{
	const bool for_rtr = (word & LISP_ECM_SECURITY) && rtr_security_is(*r);
	struct datagram *inner = &message->ecm.inner;
	struct ip_header ip;
	struct reader udp;

	message->flags = word & LISP_ECM_FLAGS;
	message->ecm.security = read_sub(r, 0);
	if (word & LISP_ECM_SECURITY)
		message->ecm.security = for_rtr ? rtr_security_skip(r) : read_ecm_security(r);
	udp = ip_read(r, &ip);
	/* The RFC forbids a zero checksum here, but deployed routers send it. */
	udp_read(&udp, &ip, true, inner);
	reader_fail(r, udp.error);
	if (for_rtr && r->error == WIRE_OK &&
	    (inner->len == 0 || inner->data[0] >> 4 != LISP_MAP_NOTIFY))
		reader_fail(r, WIRE_UNSUPPORTED);
	if (inner->src_port == LISP_DATA_PORT || inner->dst_port == LISP_DATA_PORT)
		reader_fail(r, WIRE_MALFORMED);
}

enum wire_error
message_read(struct message *message, const void *data, size_t len)
{
	struct reader r = reader_of(data, len);
	uint32_t word = read_u32(&r);

	memset(message, 0, offsetof(struct message, request));
	message->start = data;
	message->type = word >> LISP_TYPE_SHIFT;
	switch (message->type) {
	case LISP_MAP_REQUEST:
		read_request(&r, message, word);
		break;
	case LISP_MAP_REPLY:
		read_reply(&r, message, word);
		break;
	case LISP_MAP_REGISTER:
	case LISP_MAP_NOTIFY:
	case LISP_MAP_NOTIFY_ACK:
		read_register(&r, message, word);
		break;
	case LISP_MAP_REFERRAL:
		message->nonce = read_u64(&r);
		message->referrals = referral_list_read(&r, RECORD_COUNT(word));
		break;
	case LISP_INFO:
		info_check(&r, message, word);
		break;
	case LISP_ECM:
		read_ecm(&r, message, word);
		break;
	default:
		reader_fail(&r, WIRE_UNKNOWN_TYPE);
	}
	return r.error;
}

const char *
message_type_name(enum lisp_type type)
{
	switch (type) {
	case LISP_MAP_REQUEST:
		return "Map-Request";
	case LISP_MAP_REPLY:
		return "Map-Reply";
	case LISP_MAP_REGISTER:
		return "Map-Register";
	case LISP_MAP_NOTIFY:
		return "Map-Notify";
	case LISP_MAP_NOTIFY_ACK:
		return "Map-Notify-Ack";
	case LISP_MAP_REFERRAL:
		return "Map-Referral";
	case LISP_INFO:
		return "NAT Info message";
	case LISP_ECM:
		return "Encapsulated Control Message";
	default:
		return "message";
	}
}

static void
write_first_word(struct writer *w, enum lisp_type type, uint32_t rest)
{
	write_u32(w, (uint32_t)type << LISP_TYPE_SHIFT | rest);
}

static void
write_query(struct writer *w, const struct query *query)
{
	write_u8(w, query->notify ? LISP_QUERY_NOTIFY : 0);
	if (query->multicast) {
		const struct source_group sg = sg_of(&query->source, &query->eid);

		write_u8(w, sg.source_len);
		lcaf_write_multicast(w, &sg, query->padded);
	} else {
		write_u8(w, query->eid.len);
		lcaf_write_eid(w, &query->eid);
	}
}

void
map_request_write(struct writer *w, uint32_t flags, uint64_t nonce,
		  const struct map_request *request)
{
	write_first_word(w, LISP_MAP_REQUEST,
			 flags | ((request->itr_rloc_count - 1) & 0x1f) << 8 |
				 request->query_count);
	write_u64(w, nonce);
	lcaf_write_eid(w, &request->source_eid);
	for (unsigned int i = 0; i < request->itr_rloc_count; i++)
		lcaf_write_addr(w, &request->itr_rlocs[i]);
	for (unsigned int i = 0; i < request->query_count; i++)
		write_query(w, &request->queries[i]);
}

void
map_reply_begin(struct writer *w, uint32_t flags, uint64_t nonce)
{
	write_first_word(w, LISP_MAP_REPLY, flags);
	write_u64(w, nonce);
}

void
map_register_begin(struct writer *w, enum lisp_type type, uint32_t flags, uint64_t nonce,
		   const struct authentication *auth)
{
	write_first_word(w, type, flags);
	write_u64(w, nonce);
	write_u8(w, auth->key_id);
	write_u8(w, auth->algorithm);
	write_u16(w, auth->len);
	write_bytes(w, auth->data, auth->len);
}

void
map_register_set_flags(struct writer *w, uint32_t flags)
{
	struct writer word = writer_of(w->start, w->len);

	write_first_word(&word, LISP_MAP_REGISTER, flags | message_mark(w).records);
}

bool
message_add_record(struct writer *w, const struct record *record)
{
	size_t before = w->len;

	if (w->overflow || w->start[RECORD_COUNT_OFFSET] == LISP_RECORDS_MAX)
		return false;
	record_write(w, record);
	if (w->overflow) {
		writer_rewind(w, before);
		return false;
	}
	w->start[RECORD_COUNT_OFFSET]++;
	return true;
}

bool
message_add_best_of(struct writer *w, struct record *record)
{
	while (!message_add_record(w, record))
		if (message_mark(w).records > 0 || !record_drop_locator(record))
			return false;
	return true;
}

struct message_mark
message_mark(const struct writer *w)
{
	return (struct message_mark){w->len, w->start[RECORD_COUNT_OFFSET]};
}

void
message_rewind(struct writer *w, struct message_mark mark)
{
	writer_rewind(w, mark.len);
	writer_patch_u8(w, RECORD_COUNT_OFFSET, mark.records);
}

void
map_referral_begin(struct writer *w, uint64_t nonce)
{
	write_first_word(w, LISP_MAP_REFERRAL, 0);
	write_u64(w, nonce);
}

bool
map_referral_add(struct writer *w, struct bytes record)
{
	if (w->overflow || record.len > w->size - w->len)
		return false;
	write_bytes(w, record.data, record.len);
	w->start[RECORD_COUNT_OFFSET]++;
	return true;
}

void
xtr_identity_write(struct writer *w, const struct xtr_identity *identity)
{
	write_bytes(w, identity->xtr_id, LISP_XTR_ID_LEN);
	write_u64(w, identity->site_id);
}

void
ecm_write(struct writer *w, uint32_t flags, const struct reader *security,
	  const struct datagram *inner)
{
	write_first_word(w, LISP_ECM, flags | (security != NULL ? LISP_ECM_SECURITY : 0));
	if (security != NULL)
		write_bytes(w, security->at, security->left);
	datagram_write(w, inner);
}
