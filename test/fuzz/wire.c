/* SPDX-License-Identifier: BSD-3-Clause */
/* The parser. An input is one control message, and what reads must write and read back the same. */
#include "test/fuzz/fuzz.h"
#include "test/support/samples.h"
#include "wire/info.h"
#include "wire/replication.h"
#include "wire/security.h"

#define WRITTEN_MAX 65536

static const struct key key = {0, LISP_HMAC_SHA256, 1, "k"};
static const struct otk otk = {{1}};
static uint8_t first_buffer[WRITTEN_MAX], second_buffer[WRITTEN_MAX];

static void
check_prefix(const struct prefix *prefix)
{
	struct prefix network;

	if (prefix->addr.family == FAMILY_NONE)
		return;
	CHECK(prefix->len <= addr_bits(&prefix->addr));
	network = prefix_truncate(prefix, prefix->len);
	CHECK(prefix_equal(prefix, &network));
}

static void
check_same(const struct writer *first, const struct writer *second)
{
	CHECK(!first->overflow && !second->overflow);
	CHECK(first->len == second->len && memcmp(first->start, second->start, first->len) == 0);
}

static void
check_list(const struct record *record)
{
	static struct replication_record made;
	struct replication_list list, again;

	replication_list_init(&list);
	replication_list_init(&again);
	replication_list_read(&list, record, LISP_MAP_REPLY);
	replication_record_make(&made, &record->multicast, record->ttl, &list);
	CHECK(replication_list_read(&again, &made.record, LISP_MAP_REPLY));
	CHECK(again.relay_count == list.relay_count && again.receiver_bytes == list.receiver_bytes);
}

static void
check_record(struct record *record)
{
	struct writer first = writer_of(first_buffer, WRITTEN_MAX);
	struct writer second = writer_of(second_buffer, WRITTEN_MAX);
	struct reader r;

	check_prefix(&record->eid);
	if (record_is_multicast(record))
		check_list(record);
	for (unsigned int i = 0; i < record->locator_count; i++)
		CHECK(record->locators[i].hop_count == 0 ||
		      record->locators[i].first_hop + record->locators[i].hop_count <=
			      record->path.count);
	record_write(&first, record);
	r = reader_of(first.start, first.len);
	record_read(&r, record);
	CHECK(r.error == WIRE_OK && r.left == 0);
	record_write(&second, record);
	check_same(&first, &second);
}

static void
check_request(const struct message *message)
{
	struct writer first = writer_of(first_buffer, WRITTEN_MAX);
	struct writer second = writer_of(second_buffer, WRITTEN_MAX);
	struct message again;

	for (unsigned int i = 0; i < message->request.query_count; i++)
		check_prefix(&message->request.queries[i].eid);
	map_request_write(&first, 0, message->nonce, &message->request);
	CHECK_EQ(message_read(&again, first.start, first.len), WIRE_OK);
	map_request_write(&second, 0, again.nonce, &again.request);
	check_same(&first, &second);
}

static void
check_signed(const struct message *message)
{
	struct writer w = writer_of(first_buffer, WRITTEN_MAX);
	struct message echo;
	struct auth_form form;

	auth_verify(message, &key, &form);
	CHECK(auth_echo(&w, message, LISP_MAP_NOTIFY, 0, &key, (struct auth_form){0}));
	CHECK_EQ(message_read(&echo, w.start, w.len), WIRE_OK);
	CHECK(auth_verify(&echo, &key, &form));
}

static void
check_referrals(struct record_list records)
{
	struct referral referral, again;

	while (referral_list_next(&records, &referral)) {
		struct writer first = writer_of(first_buffer, WRITTEN_MAX);
		struct writer second = writer_of(second_buffer, WRITTEN_MAX);
		struct reader r;

		check_prefix(&referral.eid);
		for (unsigned int i = 0; i < referral.locator_count; i++)
			rsa_free(rsa_from_material(referral.locators[i].key));
		referral_write(&first, &referral);
		r = reader_of(first.start, first.len);
		referral_read(&r, &again);
		CHECK(r.error == WIRE_OK && r.left == 0);
		referral_write(&second, &again);
		check_same(&first, &second);
	}
}

static void
check_info(const struct message *message)
{
	struct writer first = writer_of(first_buffer, WRITTEN_MAX);
	struct writer second = writer_of(second_buffer, WRITTEN_MAX);
	struct auth_form form = {0};
	struct message again;
	struct info info;

	info_read(message, &info);
	check_prefix(&info.eid);
	CHECK(info_write(&first, message->flags, message->nonce, &info, &key, form));
	CHECK_EQ(message_read(&again, first.start, first.len), WIRE_OK);
	info_read(&again, &info);
	CHECK(info_write(&second, again.flags, again.nonce, &info, &key, form));
	check_same(&first, &second);
	CHECK(auth_verify(&again, &key, &form));
	auth_verify(message, &key, &form);
}

static void
open_security(struct reader data)
{
	struct ecm_security security;
	struct otk unwrapped, derived;

	ecm_security_read(data, &security);
	ecm_security_settle(&security);
	if (otk_unwrap(&security, &unwrapped, 0, &key) ||
	    otk_unwrap(&security, &unwrapped, 0, NULL))
		CHECK(otk_derive(security.kdf_id, &unwrapped, &derived));
}

void
fuzz_one(struct reader input)
{
	struct authorization authorization;
	struct message message;
	struct record record;
	unsigned int count;

	if (message_read(&message, input.at, input.left) != WIRE_OK)
		return;
	if (message.type == LISP_ECM) {
		if (rtr_security_is(message.ecm.security))
			rtr_security_verify(message.ecm.security, &message.ecm.inner, &key);
		else if (message.flags & LISP_ECM_SECURITY)
			open_security(message.ecm.security);
		fuzz_one(reader_of(message.ecm.inner.data, message.ecm.inner.len));
		return;
	}
	if (message.type == LISP_MAP_REQUEST)
		check_request(&message);
	else if (message.type == LISP_MAP_REFERRAL)
		check_referrals(message.referrals);
	else if (message.type == LISP_INFO)
		check_info(&message);
	else if (message.type != LISP_MAP_REPLY)
		check_signed(&message);
	else if (reply_verify(&message, &otk, &authorization))
		CHECK(authorization.count <= AUTHORIZED_MAX);

	for (count = message.records.count; record_list_next(&message.records, &record); count--)
		check_record(&record);
	CHECK_EQ(count, 0);
}

/* The same message with LISP-SEC's data, if its type can have any. */
static void
seed_secured(struct writer *plain)
{
	struct ecm_security security = {LISP_SEC_SHA256, LISP_SEC_SHA256};
	struct authorization allowed = {.count = 1, .prefixes = {PREFIX("198.51.100.0/24")}};
	struct writer data = writer_of(first_buffer, SEED_MAX);
	struct writer ecm = writer_of(second_buffer, SEED_MAX);
	struct message message;
	struct otk ms_otk;

	CHECK_EQ(message_read(&message, plain->start, plain->len), WIRE_OK);
	if (message.type == LISP_MAP_REPLY) {
		CHECK(eid_ad_write(&data, &security, &allowed, &otk));
		CHECK(otk_derive(LISP_SEC_SHA256, &otk, &ms_otk));
		CHECK(reply_sign(plain, (struct bytes){data.start, data.len}, LISP_SEC_SHA256,
				 &ms_otk));
		fuzz_seed(plain);
	} else if (message.type == LISP_ECM) {
		CHECK(otk_wrap(&security, &otk, 0, &key));
		ecm_security_write(&data, &security);
		ecm_write(&ecm, 0, &(struct reader){data.start, data.len}, &message.ecm.inner);
		fuzz_seed(&ecm);
	}
}

void
fuzz_make_seeds(void)
{
	for (const struct sample *sample = samples; sample->name != NULL; sample++) {
		uint8_t buffer[SEED_MAX];
		struct writer w = writer_of(buffer, sizeof(buffer));

		sample->write(&w);
		fuzz_seed(&w);
		seed_secured(&w);
	}
}
