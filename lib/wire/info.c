/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/info.h"

#define RTR_AD_HEADER_LEN 4

static void
read_nat_lcaf(struct reader *r, struct info *info)
{
	struct addr private, rtr;
	struct reader body;
	bool is_nat = read_u16(r) == LISP_AFI_LCAF;

	read_skip(r, 2);
	is_nat &= read_u8(r) == LCAF_NAT_TRAVERSAL;
	read_skip(r, 1);
	if (!is_nat)
		reader_fail(r, WIRE_MALFORMED);
	body = read_sub(r, read_u16(r));
	info->server_port = read_u16(&body);
	info->global_port = read_u16(&body);
	lcaf_read_rloc(&body, &info->global, NULL);
	lcaf_read_rloc(&body, &info->server, NULL);
	lcaf_read_rloc(&body, &private, NULL);
	while (body.left > 0) {
		lcaf_read_rloc(&body, &rtr, NULL);
		if (rtr.family != FAMILY_NONE && info->rtr_count < INFO_RTRS_MAX)
			info->rtrs[info->rtr_count++] = rtr;
	}
	reader_fail(r, body.error);
}

/* A request ends with an empty address, where lispers.net has its host's name. */
static void
read_body(struct reader *r, uint32_t flags, struct info *info)
{
	*info = (struct info){.ttl = read_u32(r)};
	read_skip(r, 1);
	lcaf_read_prefix(r, &info->eid, read_u8(r));
	if (flags & LISP_INFO_REPLY)
		read_nat_lcaf(r, info);
	else
		lcaf_read_rloc(r, &(struct addr){0}, NULL);
}

void
info_check(struct reader *r, struct message *message, uint32_t word)
{
	struct info info;

	message->flags = word & LISP_INFO_REPLY;
	message->nonce = read_u64(r);
	authentication_read(r, &message->auth);
	message->records.reader = *r;
	read_body(r, message->flags, &info);
	message->trailer = *r;
}

void
info_read(const struct message *message, struct info *info)
{
	struct reader body = message->records.reader;

	read_body(&body, message->flags, info);
}

static void
write_nat_lcaf(struct writer *w, const struct info *info)
{
	size_t body;

	write_u16(w, LISP_AFI_LCAF);
	write_u16(w, 0);
	write_u16(w, LCAF_NAT_TRAVERSAL << 8);
	write_u16(w, 0);
	body = w->len;
	write_u16(w, info->server_port);
	write_u16(w, info->global_port);
	lcaf_write_addr(w, &info->global);
	lcaf_write_addr(w, &info->server);
	write_u16(w, FAMILY_NONE);
	for (unsigned int i = 0; i < info->rtr_count; i++)
		lcaf_write_addr(w, &info->rtrs[i]);
	lcaf_end(w, body);
}

bool
info_write(struct writer *w, uint32_t flags, uint64_t nonce, const struct info *info,
	   const struct key *key, struct auth_form form)
{
	const struct authentication fields = auth_fields(key, form);

	map_register_begin(w, LISP_INFO, flags, nonce, &fields);
	write_u32(w, info->ttl);
	write_u16(w, info->eid.len);
	lcaf_write_eid(w, &info->eid);
	if (flags & LISP_INFO_REPLY)
		write_nat_lcaf(w, info);
	else
		write_u16(w, FAMILY_NONE);
	return auth_sign(w, w->len, key, form);
}

bool
rtr_security_is(struct reader security)
{
	return read_u8(&security) == LISP_RTR_AD_TYPE;
}

static struct authentication
read_rtr_security(struct reader *r)
{
	struct authentication auth;

	read_skip(r, RTR_AD_HEADER_LEN);
	authentication_read(r, &auth);
	return auth;
}

struct reader
rtr_security_skip(struct reader *r)
{
	struct reader scan = *r;

	read_rtr_security(&scan);
	reader_fail(r, scan.error);
	return read_sub(r, r->left - scan.left);
}

uint8_t
rtr_security_key_id(struct reader security)
{
	return read_rtr_security(&security).key_id;
}

bool
rtr_security_verify(struct reader security, const struct datagram *notify, const struct key *key)
{
	const bool is_for_rtr = rtr_security_is(security);
	const struct authentication auth = read_rtr_security(&security);
	uint8_t mac[DIGEST_MAX];

	return key != NULL && is_for_rtr && security.error == WIRE_OK &&
	       auth.algorithm == key->algorithm &&
	       (auth.len == auth_fields(key, (struct auth_form){0}).len ||
		auth.len == auth_fields(key, (struct auth_form){.whole_digest = true}).len) &&
	       auth_mac_of((struct bytes){notify->data, notify->len}, key, mac) &&
	       crypto_equal(mac, auth.data, auth.len);
}

/* With the whole digest, since Open Overlay Router takes no other. */
bool
rtr_notify_write(struct writer *w, const struct datagram *notify, const struct key *key)
{
	uint8_t buffer[RELAY_OVERHEAD], mac[DIGEST_MAX];
	struct writer security = writer_of(buffer, sizeof(buffer));
	uint16_t len;

	if (key == NULL) {
		ecm_write(w, LISP_ECM_FOR_RTR, NULL, notify);
		return true;
	}
	if (!auth_mac_of((struct bytes){notify->data, notify->len}, key, mac))
		return false;
	len = auth_fields(key, (struct auth_form){.whole_digest = true}).len;
	write_u32(&security, LISP_RTR_AD_TYPE << 24);
	write_u8(&security, key->id);
	write_u8(&security, key->algorithm);
	write_u16(&security, len);
	write_bytes(&security, mac, len);
	ecm_write(w, LISP_ECM_FOR_RTR, &(struct reader){buffer, security.len}, notify);
	return true;
}

void
data_control_write(struct writer *w, const struct datagram *inner)
{
	write_u32(w, LISP_DATA_INSTANCE << 24);
	write_u32(w, (uint32_t)LISP_IID_CONTROL << 8);
	datagram_write(w, inner);
}

enum wire_error
data_control_read(const struct datagram *outer, struct datagram *inner)
{
	struct reader r = reader_of(outer->data, outer->len), udp;
	const uint32_t flags = read_u32(&r) >> 24, iid = read_u32(&r) >> 8;
	struct ip_header ip;

	if (!(flags & LISP_DATA_INSTANCE) || iid != LISP_IID_CONTROL)
		reader_fail(&r, WIRE_MALFORMED);
	udp = ip_read(&r, &ip);
	udp_read(&udp, &ip, true, inner);
	reader_fail(&r, udp.error);
	return r.error;
}
