/* SPDX-License-Identifier: BSD-3-Clause */
/* Records and Map-Replies that a test writes as text. */
#include "test/sim/sim.h"

void
parse_record(const char *whole, struct record *record)
{
	char copy[1024], *text = copy;
	struct prefix eid;

	snprintf(copy, sizeof(copy), "%s", whole);
	eid = PREFIX(strsep(&text, " "));
	record_init(record, &eid, strtoul(strsep(&text, " "), NULL, 0));
	while (text != NULL) {
		struct locator *locator = &record->locators[record->locator_count];
		char *word = strsep(&text, " ");

		if (strncmp(word, "action=", 7) == 0) {
			record->action = word[7] - '0';
			continue;
		}
		if (strncmp(word, "version=", 8) == 0) {
			record->version = strtoul(word + 8, NULL, 10);
			continue;
		}
		*locator = (struct locator){
			.addr = ADDR(strsep(&word, ",")), .priority = 1, .weight = 1};
		if (word != NULL) {
			locator->priority = strtoul(strsep(&word, ","), NULL, 0);
			locator->weight = strtoul(strsep(&word, ","), NULL, 0);
		}
		locator->flags = word == NULL ? LISP_LOCATOR_REACHABLE : 0;
		record->locator_count++;
	}
}

void
node_reply_with(struct node *node, uint64_t nonce, const char *records)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));
	char copy[1024], *rest = copy;
	struct record record;

	snprintf(copy, sizeof(copy), "%s", records);
	map_reply_begin(&w, 0, nonce);
	while (rest != NULL) {
		parse_record(strsep(&rest, ";"), &record);
		CHECK(message_add_record(&w, &record));
	}
	sim_deliver(node, "192.0.2.200", LISP_CONTROL_PORT, &w);
}

void
node_reply(struct node *node, const char *records)
{
	struct message request;

	sim_read_sent(node->sim, 0, &request);
	node_reply_with(node, request.nonce, records);
}

void
node_learn(struct node *node, const char *dst, const char *records)
{
	CHECK(node_packet(node, PREFIX(dst)) == NULL);
	node_reply(node, records);
}
