/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/sim/chaos/trace.h"

static void
print_request(const struct message *message)
{
	printf("%s%s", message->flags & LISP_REQUEST_PROBE ? " probe" : "",
	       message->flags & LISP_REQUEST_SMR ? " SMR" : "");
	for (unsigned int i = 0; i < message->request.query_count; i++)
		printf(" %s%s", prefix_text(&message->request.queries[i].eid).s,
		       message->request.queries[i].notify ? " subscribing" : "");
}

static void
print_records(struct record_list records)
{
	struct record record;

	while (record_list_next(&records, &record)) {
		printf(" [%s ttl %u", prefix_text(&record.eid).s, record.ttl);
		if (record.locator_count == 0)
			printf(" action %u", record.action);
		for (unsigned int i = 0; i < record.locator_count; i++)
			printf(" %s%s", addr_text(&record.locators[i].addr).s,
			       record.locators[i].flags & LISP_LOCATOR_REACHABLE ? "" : ",down");
		printf("]");
	}
}

void
trace_message(const struct sim *sim, const struct packet *packet, bool arrives)
{
	const struct datagram *datagram = &packet->datagram;
	struct message message;

	CHECK_EQ(message_read(&message, datagram->data, datagram->len), WIRE_OK);
	if (message.type == LISP_ECM)
		CHECK_EQ(message_read(&message, message.ecm.inner.data, message.ecm.inner.len),
			 WIRE_OK);
	printf("%9.3f %s > %s%s %s %016jx", (double)sim->now / SECOND, addr_text(&datagram->src).s,
	       addr_text(&datagram->dst).s, arrives ? "" : " (cut off)",
	       message_type_name(message.type), (uintmax_t)message.nonce);
	if (message.type == LISP_MAP_REQUEST)
		print_request(&message);
	print_records(message.records);
	printf("\n");
}
