/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A simulated DDT tree of 1,000 nodes: a root, 9 nodes with a /8, 90 with a /12, and 900
 * Map-Servers with a /16. Each message takes 10 ms. It prints, as JSON, the DDT Map-Requests and
 * the milliseconds that each lookup takes, from the resolver's receipt to the ITR's.
 */
#include <err.h>
#include <stdarg.h>

#include <jansson.h>

#include "test/sim/ddt/tree.h"

#define TOP_NODES 9
#define FAN_OUT 10
#define SERVERS (TOP_NODES * FAN_OUT * FAN_OUT)
#define LOOKUPS 1000

static uint64_t replied_at;

void
check_pass(void)
{
}

void
check_fail(const char *file, int line, const char *format, ...)
{
	va_list args;

	fprintf(stderr, "%s:%d: ", file, line);
	va_start(args, format);
	verrx(1, format, args);
}

static struct prefix
prefix_of(unsigned int server, unsigned int len)
{
	uint8_t bytes[4] = {16 + server / (FAN_OUT * FAN_OUT),
			    server / FAN_OUT % FAN_OUT << 4 | server % FAN_OUT, 0, 1};
	struct prefix host = {.addr = addr_from_bytes(false, bytes), .len = 32};

	return prefix_truncate(&host, len);
}

static struct node *
add_below(struct node *parent, struct prefix prefix, bool map_server)
{
	struct sim *sim = parent->sim;
	char rloc[20], record[64];
	struct addr_text text = prefix_text(&prefix);
	struct node *node;

	snprintf(rloc, sizeof(rloc), "198.18.%u.%u", sim->node_count >> 8 & 0xff,
		 sim->node_count & 0xff);
	node_delegate(parent, prefix, rloc, map_server, NO_KEY);
	if (!map_server)
		return add_ddt_node(sim, rloc, text.s);
	node = add_ddt_server(sim, rloc, text.s, text.s);
	snprintf(record, sizeof(record), "%.20s 60 " ETR ",1,100", text.s);
	server_hear(node, SITE_KEY, 1, LISP_REGISTER_PROXY_REPLY, record);
	return node;
}

static struct node *
grow_tree(struct sim *sim)
{
	struct node *root = add_ddt_node(sim, ROOT, "0.0.0.0/0"), *top = NULL, *middle = NULL;

	for (unsigned int server = 0; server < SERVERS; server++) {
		if (server % (FAN_OUT * FAN_OUT) == 0)
			top = add_below(root, prefix_of(server, 8), false);
		if (server % FAN_OUT == 0)
			middle = add_below(top, prefix_of(server, 12), false);
		add_below(middle, prefix_of(server, 16), true);
	}
	CHECK_EQ(sim->node_count, 1000);
	return root;
}

static bool
note_reply(struct packet *packet)
{
	struct message message;
	struct record record;

	if (message_read(&message, packet->data, packet->datagram.len) == WIRE_OK &&
	    message.type == LISP_MAP_REPLY) {
		CHECK(record_list_next(&message.records, &record) && record.locator_count == 1);
		replied_at = packet->timer.due;
	}
	return true;
}

static json_t *
look_up(struct node *resolver, const struct node *root, bool always_cold)
{
	json_t *requests = json_array(), *delays = json_array();
	uint64_t at_root = COUNT(root, REQUESTS_RECEIVED), choice = 1;
	struct sim *sim = resolver->sim;

	for (unsigned int i = 0; i < LOOKUPS; i++) {
		uint64_t sent = COUNT(resolver, DDT_REQUESTS_SENT), asked_at = sim->now;

		if (always_cold)
			referral_cache_clear(&resolver->control->ddt);
		node_ask(resolver, prefix_of(random_below(&choice, SERVERS), 32), i, 0);
		sim_run(sim, 10 * sim->delay);
		CHECK(replied_at > asked_at);
		json_array_append_new(requests,
				      json_integer(COUNT(resolver, DDT_REQUESTS_SENT) - sent));
		json_array_append_new(delays, json_integer((replied_at - asked_at) / MILLISECOND));
	}
	return json_pack("{so so sI}", "requests", requests, "ms", delays, "root",
			 (json_int_t)(COUNT(root, REQUESTS_RECEIVED) - at_root));
}

/* Each pass has a new tree, and is over before the registrations time out. */
int
main(void)
{
	static const char *const passes[] = {"cold", "filling", "warm"};
	json_t *figures = json_object();

	for (unsigned int i = 0; i < ARRAY_SIZE(passes); i++) {
		struct sim *sim = sim_new(1);
		struct node *root = grow_tree(sim),
			    *resolver = sim_add(sim, SERVER, ROLE_MAP_RESOLVER);

		node_add_root(resolver, ROOT, NO_KEY);
		sim->meddle = note_reply;
		replied_at = 0;
		for (unsigned int server = 0; i == 2 && server < SERVERS; server++) {
			node_ask(resolver, prefix_of(server, 32), server, 0);
			sim_run(sim, sim->delay);
		}
		sim_run(sim, SECOND);
		json_object_set_new(figures, passes[i], look_up(resolver, root, i == 0));
		sim_free(sim);
	}
	json_dumpf(figures, stdout, 0);
	json_decref(figures);
	return 0;
}
