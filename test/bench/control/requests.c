/* SPDX-License-Identifier: BSD-3-Clause */
/* Encapsulated Map-Requests from a thousand ITRs, for prefixes at random. */
#include "test/bench/control/sites.h"

#define ITRS 1000
#define BURSTS_PER_ROUND 2000

static struct addr
itr_of(uint64_t nonce)
{
	return site_rloc(2 * SITES + (nonce >> 32) % ITRS);
}

static unsigned int
index_of(uint64_t nonce)
{
	return (uint32_t)nonce % PREFIXES;
}

static void
put_request(struct node *server, uint64_t nonce)
{
	node_put_request(server, itr_of(nonce), site_host(index_of(nonce)), nonce, 0);
}

static void
check_reply(struct node *server, uint64_t nonce)
{
	uint8_t buffer[128];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct addr itr = itr_of(nonce);
	struct output output;
	struct record record;

	site_record(&record, index_of(nonce));
	map_reply_begin(&w, 0, nonce);
	message_add_record(&w, &record);
	if (!node_take(server, &output) || !addr_equal(&output.udp.dst, &itr) ||
	    output.udp.len != w.len || memcmp(output.udp.data, buffer, w.len) != 0)
		errx(1, "the Map-Reply for %s is missing or wrong", prefix_text(&record.eid).s);
}

void
measure_requests(const char *algorithm, unsigned int rounds)
{
	uint64_t asked = 1, answered = asked;
	struct node server;
	size_t before;

	sites_open_server(&server, algorithm);
	before = heap_in_use();
	sites_register_all(&server);
	sample("bytes", (double)(heap_in_use() - before) / PREFIXES);

	while (rounds-- > 0) {
		uint64_t spent = 0;

		for (unsigned int burst = 0; burst < BURSTS_PER_ROUND; burst++) {
			for (unsigned int i = 0; i < BURST; i++)
				put_request(&server, random_next(&asked));
			spent += node_run(&server);
			for (unsigned int i = 0; i < BURST; i++)
				check_reply(&server, random_next(&answered));
		}
		sample("rate", (double)BURSTS_PER_ROUND * BURST * SECOND / (double)spent);
	}
}
