/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/support/samples.h"

#include "test/support/literals.h"
#include "wire/info.h"
#include "wire/replication.h"

#define NONCE UINT64_C(0x0102030405060708)

static const struct xtr_identity identity = {{0xaa, [15] = 0xbb}, 77};

static void
make_record(struct record *record, uint32_t iid, const char *eid)
{
	struct prefix prefix = PREFIX_IN(iid, eid);

	record_init(record, &prefix, 1440);
	record->authoritative = true;
	record->locators[0] =
		(struct locator){ADDR("192.0.2.1"), 1, 60, 255, 0, LISP_LOCATOR_REACHABLE};
	record->locators[1] =
		(struct locator){ADDR("2001:db8::1"), 2, 40, 255, 0, LISP_LOCATOR_LOCAL};
	record->locator_count = 2;
}

static void
add_records(struct writer *w)
{
	struct record record;

	make_record(&record, 0, "198.51.100.0/24");
	message_add_record(w, &record);
	make_record(&record, 100, "2001:db8:a::/48");
	message_add_record(w, &record);
}

static void
write_request_with(struct writer *w, uint32_t flags, uint32_t iid)
{
	struct map_request body = {
		.source_eid = PREFIX_IN(iid, "203.0.113.5"),
		.itr_rloc_count = 2,
		.itr_rlocs = {ADDR("192.0.2.1"), ADDR("2001:db8::1")},
		.query_count = 1,
		.queries = {{PREFIX_IN(iid, "198.51.100.7")}},
	};

	map_request_write(w, flags, NONCE, &body);
}

static void
write_request(struct writer *w)
{
	write_request_with(w, LISP_REQUEST_PITR, 0);
}

static void
write_piggyback(struct writer *w)
{
	struct record record;

	write_request_with(w, LISP_REQUEST_PROBE | LISP_REQUEST_MAP_DATA, 100);
	make_record(&record, 100, "203.0.113.0/24");
	record_write(w, &record);
}

static void
write_reply(struct writer *w)
{
	map_reply_begin(w, 0, NONCE);
	add_records(w);
}

static void
write_negative(struct writer *w)
{
	struct prefix eid = PREFIX("198.51.100.0/22");
	struct record record;

	map_reply_begin(w, 0, NONCE);
	record_init(&record, &eid, 15);
	record.action = LISP_NATIVELY_FORWARD;
	message_add_record(w, &record);
}

static void
write_path(struct writer *w)
{
	struct record record;

	map_reply_begin(w, 0, NONCE);
	make_record(&record, 0, "198.51.100.0/24");
	record.path =
		(struct hop_list){2, {{ADDR("192.0.2.13"), LCAF_HOP_STRICT}, {ADDR("192.0.2.1")}}};
	record.locators[0].hop_count = 2;
	message_add_record(w, &record);
}

/* A station, its address, and the routers that get its broadcasts. */
static void
write_bridged(struct writer *w)
{
	const struct addr mac = addr_from_mac((uint8_t[]){2, 0xaa, 0, 0, 0, 1});
	struct record record;

	map_reply_begin(w, 0, NONCE);
	make_record(&record, 100, "198.51.100.7/32");
	record.locators[0] = (struct locator){mac, LISP_PRIORITY_UNUSABLE};
	record.locator_count = 1;
	message_add_record(w, &record);
	make_record(&record, 100, "0.0.0.0/0");
	record.eid = prefix_host(100, &mac);
	message_add_record(w, &record);
	record.eid = prefix_broadcast(100);
	message_add_record(w, &record);
}

static void
write_signed(struct writer *w, enum lisp_type type, uint32_t flags)
{
	map_register_begin(w, type, flags, NONCE,
			   &(struct authentication){.algorithm = 2, .len = 16});
	add_records(w);
}

static void
write_register(struct writer *w)
{
	write_signed(w, LISP_MAP_REGISTER,
		     LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_XTR_ID | LISP_REGISTER_WANT_NOTIFY);
	xtr_identity_write(w, &identity);
}

static void
write_notify(struct writer *w)
{
	write_signed(w, LISP_MAP_NOTIFY, 0);
}

static void
write_notify_ack(struct writer *w)
{
	write_signed(w, LISP_MAP_NOTIFY_ACK, 0);
}

static void
write_ecm_between(struct writer *w, const char *src, const char *dst)
{
	uint8_t buffer[256];
	struct writer inner = writer_of(buffer, sizeof(buffer));

	write_request(&inner);
	ecm_write(w, 0, NULL,
		  &(struct datagram){ADDR(src), ADDR(dst), 40000, LISP_CONTROL_PORT, buffer,
				     inner.len});
}

static void
write_ecm4(struct writer *w)
{
	write_ecm_between(w, "203.0.113.5", "198.51.100.7");
}

static void
write_ecm6(struct writer *w)
{
	write_ecm_between(w, "2001:db8:b::5", "2001:db8:a::7");
}

static void
add_referral(struct writer *w, const struct referral *referral, uint16_t signature_len)
{
	uint8_t buffer[256];
	struct writer record = writer_of(buffer, sizeof(buffer));

	referral_write(&record, referral);
	if (signature_len > 0) {
		writer_patch_u16(&record, 8, 1 << LISP_REFERRAL_SIGNATURES_SHIFT);
		write_u32(&record, referral->ttl);
		write_u64(&record, (uint64_t)UINT32_MAX << 32);
		write_u32(&record, signature_len);
		write_u32(&record, LISP_RSA_SHA256 << 24);
		write_bytes(&record, NULL, signature_len);
	}
	map_referral_add(w, (struct bytes){buffer, record.len});
}

static void
write_referral(struct writer *w)
{
	struct prefix eid = PREFIX("198.51.100.0/24");
	struct referral referral;

	referral_init(&referral, &eid, REFERRAL_MAP_SERVER);
	referral.locators[referral.locator_count++] =
		(struct referral_locator){ADDR("192.0.2.100")};
	referral.locators[referral.locator_count++] =
		(struct referral_locator){ADDR("2001:db8::7")};
	map_referral_begin(w, NONCE);
	add_referral(w, &referral, 0);
}

/* The key and the signature have only the form of such, which keeps it short. */
static void
write_keyed_referral(struct writer *w)
{
	struct prefix eid = PREFIX_IN(7, "2001:db8:a::/48");
	struct referral referral;

	referral_init(&referral, &eid, REFERRAL_NODE);
	referral.locators[referral.locator_count++] =
		(struct referral_locator){ADDR("192.0.2.100"), .key = {"material", 8}};
	map_referral_begin(w, NONCE);
	add_referral(w, &referral, 16);
	referral.locators[0].revoked = true;
	add_referral(w, &referral, 16);
}

static void
add_list(struct writer *w)
{
	const struct prefix source = PREFIX("10.1.0.5"), group = PREFIX("232.1.1.1");
	const struct source_group sg = sg_of(&source, &group);
	static struct replication_record made;
	struct replication_list list;

	replication_list_init(&list);
	replication_list_add(&list, (struct addr[]){ADDR("192.0.2.9")}, true);
	replication_list_add(&list, (struct addr[]){ADDR("192.0.2.7")}, false);
	replication_list_add(&list, (struct addr[]){ADDR("2001:db8::7")}, false);
	replication_record_make(&made, &sg, 3, &list);
	message_add_record(w, &made.record);
}

static void
write_list_reply(struct writer *w)
{
	map_reply_begin(w, 0, NONCE);
	add_list(w);
}

static void
write_list_register(struct writer *w)
{
	map_register_begin(w, LISP_MAP_REGISTER, LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_MERGE,
			   NONCE, &(struct authentication){.algorithm = 2, .len = 16});
	add_list(w);
}

static void
write_list_request_with(struct writer *w, bool padded)
{
	const struct map_request request = {
		.itr_rloc_count = 1,
		.itr_rlocs = {ADDR("192.0.2.1")},
		.query_count = 1,
		.queries = {{PREFIX("232.1.1.1"), .multicast = true, .padded = padded,
			     .source = PREFIX("10.1.0.5")}}};

	map_request_write(w, 0, NONCE, &request);
}

static void
write_list_request(struct writer *w)
{
	write_list_request_with(w, false);
}

static void
write_padded_request(struct writer *w)
{
	write_list_request_with(w, true);
}

static void
write_info_with(struct writer *w, uint32_t flags)
{
	const struct info info = {1,
				  PREFIX_IN(7, "198.51.100.0/24"),
				  ADDR("192.0.2.30"),
				  40000,
				  ADDR("192.0.2.100"),
				  LISP_CONTROL_PORT,
				  2,
				  {ADDR("192.0.2.20"), ADDR("2001:db8::20")}};

	info_write(w, flags, NONCE, &info, &(struct key){1, LISP_HMAC_SHA256, 1},
		   (struct auth_form){0});
}

static void
write_info_request(struct writer *w)
{
	write_info_with(w, 0);
}

static void
write_info_reply(struct writer *w)
{
	write_info_with(w, LISP_INFO_REPLY);
}

static void
write_rtr_notify(struct writer *w)
{
	uint8_t buffer[512];
	struct writer inner = writer_of(buffer, sizeof(buffer));

	write_notify(&inner);
	rtr_notify_write(w,
			 &(struct datagram){ADDR("192.0.2.100"), ADDR("192.168.1.2"),
					    LISP_CONTROL_PORT, LISP_CONTROL_PORT, buffer,
					    inner.len},
			 &(struct key){1, LISP_HMAC_SHA1, 1});
}

const struct sample samples[] = {
	{"request", write_request},
	{"piggyback", write_piggyback},
	{"reply", write_reply},
	{"negative", write_negative},
	{"path", write_path},
	{"bridged", write_bridged},
	{"register", write_register},
	{"notify", write_notify},
	{"notify-ack", write_notify_ack},
	{"list-request", write_list_request},
	{"padded-request", write_padded_request},
	{"list-reply", write_list_reply},
	{"list-register", write_list_register},
	{"ecm4", write_ecm4},
	{"ecm6", write_ecm6},
	{"referral", write_referral},
	{"keyed-referral", write_keyed_referral},
	{"info-request", write_info_request},
	{"info-reply", write_info_reply},
	{"rtr-notify", write_rtr_notify},
	{0},
};
