/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/sim/foreign.h"

#define MAC_OFFSET 16
#define UDP_CHECKSUM_OFFSET 6

struct writer *
foreign_draft(void)
{
	static uint8_t buffer[LISP_PACKET_MAX_IPV4];
	static struct writer w;

	w = writer_of(buffer, sizeof(buffer));
	return &w;
}

void
foreign_lcaf(struct writer *w, uint8_t type, uint8_t mask_len, uint16_t len)
{
	write_u16(w, LISP_AFI_LCAF);
	write_u16(w, 0);
	write_u8(w, type);
	write_u8(w, mask_len);
	write_u16(w, len);
}

void
foreign_record(struct writer *w, const char *text)
{
	struct record record;

	parse_record(text, &record);
	CHECK(message_add_record(w, &record));
}

void
foreign_named_record(struct writer *w, const char *text)
{
	static const char name[] = "xtr-b";
	struct record record;
	size_t field_len;

	parse_record(text, &record);
	CHECK(record.locator_count == 1 && message_add_record(w, &record));
	field_len = 2 + addr_size(&record.locators[0].addr);
	writer_rewind(w, w->len - field_len);
	foreign_lcaf(w, LCAF_AFI_LIST, 0, field_len + 2 + sizeof(name));
	lcaf_write_addr(w, &record.locators[0].addr);
	write_u16(w, LISP_AFI_NAME);
	write_bytes(w, name, sizeof(name));
}

static enum digest
digest_of(const struct key *key)
{
	return key->algorithm == LISP_HMAC_SHA1 ? DIGEST_SHA1 : DIGEST_SHA256;
}

/* Returns its length. */
static size_t
whole_mac(struct bytes message, const struct key *key, uint8_t mac[DIGEST_MAX])
{
	size_t len = digest_len(digest_of(key));

	CHECK(crypto_hmac(digest_of(key), (struct bytes){key->secret, key->len}, message,
			  MAC_OFFSET, len, mac));
	return len;
}

struct writer *
foreign_begin(enum lisp_type type, uint32_t flags, uint64_t nonce, struct key key)
{
	struct writer *w = foreign_draft();

	map_register_begin(
		w, type, flags | (type == LISP_MAP_REGISTER ? LISP_REGISTER_XTR_ID : 0), nonce,
		&(struct authentication){key.id, key.algorithm, digest_len(digest_of(&key))});
	return w;
}

void
foreign_sign(struct writer *w, struct key key)
{
	struct xtr_identity identity = identity_of(7);
	uint8_t mac[DIGEST_MAX];
	size_t len;

	xtr_identity_write(w, &identity);
	len = whole_mac((struct bytes){w->start, w->len}, &key, mac);
	memcpy(w->start + MAC_OFFSET, mac, len);
}

bool
foreign_would_accept(const struct datagram *datagram, struct key key)
{
	uint8_t mac[DIGEST_MAX];
	size_t len = whole_mac((struct bytes){datagram->data, datagram->len}, &key, mac);
	const uint8_t fields[] = {key.id, key.algorithm, 0, len};

	return memcmp(datagram->data + MAC_OFFSET - sizeof(fields), fields, sizeof(fields)) == 0 &&
	       memcmp(datagram->data + MAC_OFFSET, mac, len) == 0;
}

struct writer *
foreign_request(uint32_t flags, const char *eid, const char *second_eid)
{
	struct map_request request = {.itr_rloc_count = 1,
				      .itr_rlocs = {ADDR(ITR)},
				      .query_count = 1,
				      .queries = {{PREFIX(eid)}}};
	struct writer *w = foreign_draft();

	if (second_eid != NULL)
		request.queries[request.query_count++].eid = PREFIX(second_eid);
	map_request_write(w, flags, 42, &request);
	return w;
}

void
foreign_encapsulate(struct node *to, const char *from, const struct writer *request)
{
	struct addr inner = ADDR(from);
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));

	ecm_write(&w, 0, NULL,
		  &(struct datagram){inner, inner, EPHEMERAL_PORT, LISP_CONTROL_PORT,
				     request->start, request->len});
	writer_patch_u16(&w, w.len - request->len - UDP_HEADER_LEN + UDP_CHECKSUM_OFFSET, 0);
	sim_deliver(to, from, LISP_CONTROL_PORT, &w);
}

struct node *
add_legacy_server(struct sim *sim, struct key key)
{
	struct node *server = sim_add(sim, SERVER, ROLE_MAP_SERVER | ROLE_MAP_RESOLVER);
	const struct site_line line = {"old", "old", PREFIX(SPACE), .more_specifics = true,
				       .legacy = true};

	node_add_key(server, "old", key);
	CHECK_EQ(site_add_line(&server->control->server, &line), 0);
	return server;
}

void
node_register_legacy(struct node *etr, struct key key)
{
	struct xtr_identity identity = identity_of(7);
	struct addr server = ADDR(SERVER);

	control_set_identity(etr->control, &identity);
	node_add_key(etr, "old", key);
	CHECK_EQ(etr_add_map_server(&etr->control->etr, &server, "old", 0, true), 0);
}

void
sim_read_record(const struct sim *sim, struct record *record)
{
	struct message message;

	sim_read_sent(sim, 0, &message);
	CHECK(record_list_next(&message.records, record));
}
