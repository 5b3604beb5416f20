/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/support/check.h"
#include "test/support/samples.h"

static struct message message;
static struct record record;

static struct writer
written(const char *name)
{
	static uint8_t buffer[1024];
	struct writer w = writer_of(buffer, sizeof(buffer));
	const struct sample *sample = samples;

	while (strcmp(sample->name, name) != 0)
		sample++;
	sample->write(&w);
	return w;
}

static enum wire_error
read_sample(const char *name)
{
	struct writer w = written(name);

	return message_read(&message, w.start, w.len);
}

TEST(reader_errors_are_sticky)
{
	struct reader r = reader_of((uint8_t[]){1, 2, 3}, 3);
	struct reader sub = read_sub(&r, 2);

	CHECK_EQ(read_u16(&sub), 0x0102);
	CHECK_EQ(read_u8(&sub), 0);
	CHECK_EQ(sub.error, WIRE_TRUNCATED);
	CHECK_EQ(r.error, WIRE_OK);
	CHECK_EQ(read_u16(&r), 0);
	CHECK_EQ(read_u8(&r), 0);
	reader_fail(&r, WIRE_MALFORMED);
	CHECK_EQ(r.error, WIRE_TRUNCATED);
}

TEST(prefixes_parse_strictly)
{
	static const char *const bad[] = {"10.0.0.0",	 "10.0.0.0/",	"10.0.0.0/33",
					  "10.0.0/8",	 "::/129",	"10.0.0.0/-1",
					  "10.0.0.0/8 ", "010.0.0.0/8", "/8"};
	struct prefix prefix, inner = PREFIX("2001:db8:8000::/33");

	for (size_t i = 0; i < sizeof(bad) / sizeof(bad[0]); i++)
		CHECK(!prefix_parse(&prefix, bad[i]));
	CHECK(prefix_parse(&prefix, "2001:DB8::/32"));
	CHECK_TEXT(prefix_text(&prefix).s, "2001:db8::/32");
	CHECK(prefix_contains(&prefix, &inner) && !prefix_contains(&inner, &prefix));
	inner.iid = 1;
	CHECK(!prefix_contains(&prefix, &inner));
}

TEST(martians_are_not_routable)
{
	static const char *const martians[] = {"0.1.2.3",   "127.0.0.1", "169.254.1.1",
					       "224.0.0.1", "240.0.0.1", "255.255.255.255",
					       "::",	    "::1",	 "::ffff:192.0.2.1",
					       "fe80::1",   "ff02::1"};
	static const char *const ordinary[] = {"10.0.0.1", "169.1.1.1", "223.255.255.1",
					       "64:ff9b::1", "fd00::1"};
	struct addr addr;

	for (size_t i = 0; i < sizeof(martians) / sizeof(martians[0]); i++)
		CHECK(addr_parse(&addr, martians[i]) && !addr_is_routable(&addr));
	for (size_t i = 0; i < sizeof(ordinary) / sizeof(ordinary[0]); i++)
		CHECK(addr_parse(&addr, ordinary[i]) && addr_is_routable(&addr));
}

TEST(request_reads_back)
{
	CHECK_EQ(read_sample("piggyback"), WIRE_OK);
	CHECK_EQ(message.flags, LISP_REQUEST_PROBE | LISP_REQUEST_MAP_DATA);
	CHECK_EQ(message.nonce, 0x0102030405060708);
	CHECK_EQ(message.request.source_eid.iid, 100);
	CHECK_EQ(message.request.itr_rloc_count, 2);
	CHECK_TEXT(addr_text(&message.request.itr_rlocs[1]).s, "2001:db8::1");
	CHECK_TEXT(prefix_text(&message.request.queries[0].eid).s, "198.51.100.7/32");
	CHECK(record_list_next(&message.records, &record));
	CHECK_TEXT(prefix_text(&record.eid).s, "203.0.113.0/24");
}

TEST(register_reads_back)
{
	CHECK_EQ(read_sample("register"), WIRE_OK);
	CHECK(message.identified && message.identity.xtr_id[15] == 0xbb);
	CHECK_EQ(message.identity.site_id, 77);
	CHECK_EQ(message.auth.len, 16);
	CHECK(record_list_next(&message.records, &record) &&
	      record_list_next(&message.records, &record));
	CHECK(record.eid.iid == 100 && record.ttl == 1440 && record.authoritative);
	CHECK(record.locators[1].weight == 40 && record.locators[1].flags == LISP_LOCATOR_LOCAL);
	CHECK(!record_list_next(&message.records, &record));
}

TEST(explicit_path_reads_back)
{
	CHECK_EQ(read_sample("path"), WIRE_OK);
	CHECK(record_list_next(&message.records, &record));
	CHECK_TEXT(addr_text(&record.locators[0].addr).s, "192.0.2.13");
	CHECK(record.locators[0].hop_count == 2 && record.locators[1].hop_count == 0);
	CHECK_EQ(record.path.hops[0].flags, LCAF_HOP_STRICT);
}

/* Each copy has its exact size, so that the sanitizer sees any read past the end. */
TEST(every_truncation_is_refused)
{
	for (const struct sample *sample = samples; sample->name != NULL; sample++) {
		struct writer w = written(sample->name);

		CHECK_EQ(message_read(&message, w.start, w.len), WIRE_OK);
		for (size_t len = 1; len < w.len; len++) {
			uint8_t *copy = memcpy(malloc(len), w.start, len);
			enum wire_error error = message_read(&message, copy, len);

			free(copy);
			CHECK_EQ(error, WIRE_TRUNCATED);
		}
	}
}

TEST(records_of_an_accepted_message_always_read)
{
	unsigned int accepted = 0;
	uint64_t seed = 1;

	for (const struct sample *sample = samples; sample->name != NULL; sample++) {
		for (unsigned int round = 0; round < 5000; round++) {
			struct writer w = written(sample->name);

			w.start[random_below(&seed, w.len)] = random_next(&seed);
			if (message_read(&message, w.start, w.len) != WIRE_OK)
				continue;
			accepted++;
			while (record_list_next(&message.records, &record))
				CHECK(message.records.reader.error == WIRE_OK &&
				      record.eid.len <= addr_bits(&record.eid.addr));
		}
	}
	CHECK(accepted > 1000);
}

TEST(unknown_type_and_family_are_refused)
{
	struct writer w = written("negative");

	w.start[23] = 99;
	CHECK_EQ(message_read(&message, w.start, w.len), WIRE_UNKNOWN_AFI);
	w.start[0] = 0x90;
	CHECK_EQ(message_read(&message, w.start, w.len), WIRE_UNKNOWN_TYPE);
}

TEST(damaged_inner_checksum_is_refused)
{
	struct writer w = written("ecm6");

	w.start[w.len - 1] ^= 1;
	CHECK_EQ(message_read(&message, w.start, w.len), WIRE_BAD_CHECKSUM);
}

TEST(afi_lists_nest_to_a_limit)
{
	for (unsigned int depth = 1; depth <= LCAF_DEPTH_MAX + 1; depth++) {
		struct addr rloc = ADDR("192.0.2.9");
		uint8_t buffer[128];
		struct writer w = writer_of(buffer, sizeof(buffer));
		struct reader r;

		for (unsigned int level = depth; level > 0; level--) {
			write_u32(&w, LISP_AFI_LCAF << 16);
			write_u32(&w, LCAF_AFI_LIST << 24 | (8 * (level - 1) + 6));
		}
		lcaf_write_addr(&w, &rloc);
		r = reader_of(buffer, w.len);
		lcaf_read_rloc(&r, &rloc, NULL);
		CHECK_EQ(r.error, depth <= LCAF_DEPTH_MAX ? WIRE_OK : WIRE_TOO_COMPLEX);
		CHECK(r.error != WIRE_OK || rloc.bytes[3] == 9);
	}
}

TEST(record_that_does_not_fit_changes_nothing)
{
	struct prefix eid = PREFIX("10.0.0.0/8");
	uint8_t buffer[12 + 16 + 15];
	struct writer w = writer_of(buffer, sizeof(buffer));

	map_reply_begin(&w, 0, 1);
	record_init(&record, &eid, 1);
	CHECK(message_add_record(&w, &record) && !message_add_record(&w, &record));
	CHECK_EQ(message_read(&message, w.start, w.len), WIRE_OK);
	CHECK_EQ(message.records.count, 1);
}
