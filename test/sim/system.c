/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/sim/system.h"

struct key
key_of(const char *secret, uint8_t id, enum lisp_algorithm algorithm)
{
	struct key key = {id, algorithm, strlen(secret)};

	memcpy(key.secret, secret, key.len);
	return key;
}

void
node_add_key(struct node *node, const char *name, struct key key)
{
	CHECK_EQ(keychain_add_key(&node->control->core, name, &key), 0);
	control_keys_changed(node->control);
}

struct xtr_identity
identity_of(unsigned int number)
{
	return (struct xtr_identity){{0xaa, number >> 8, number}, number};
}

void
configure_server(struct node *server)
{
	node_add_key(server, "site", SITE_KEY);
	node_add_key(server, "itr", key_of("itr", 1, LISP_HMAC_SHA256_HKDF));
	CHECK_EQ(site_add_line(&server->control->server,
			       &(struct site_line){"west", "site", PREFIX(SPACE), true}),
		 0);
}

struct node *
add_server(struct sim *sim, const char *rloc)
{
	struct node *server = sim_add(sim, rloc, ROLE_MAP_SERVER | ROLE_MAP_RESOLVER);

	configure_server(server);
	return server;
}

void
server_allow_subscriber(struct node *server, unsigned int number)
{
	struct xtr_identity identity = identity_of(number);

	CHECK_EQ(subscriber_add(&server->control->server, &identity, "itr"), 0);
}

void
node_register(struct node *node, const char *server, uint32_t flags)
{
	struct addr addr = ADDR(server);

	if (TAILQ_EMPTY(&node->control->etr.map_servers))
		node_add_key(node, "site", SITE_KEY);
	CHECK_EQ(etr_add_map_server(&node->control->etr, &addr, "site", flags, false), 0);
}

struct node *
add_etr(struct sim *sim, const char *rloc, const char *eid, uint32_t flags)
{
	struct node *etr = sim_add(sim, rloc, ROLE_ETR);

	node_own(etr, eid, rloc, 60);
	node_register(etr, SERVER, flags);
	return etr;
}

void
node_use_server(struct node *node, unsigned int number, unsigned int options)
{
	struct map_resolver resolver = {ADDR(SERVER), .subscribe = options & SUBSCRIBE,
					.lisp_sec = options & LISP_SEC};
	struct xtr_identity identity = identity_of(number);

	node_add_key(node, "itr", key_of("itr", 1, LISP_HMAC_SHA256_HKDF));
	control_set_identity(node->control, &identity);
	CHECK_EQ(map_resolver_add(&node->control->itr, &resolver, "itr"), 0);
}

struct node *
add_itr(struct sim *sim, unsigned int roles, unsigned int options)
{
	struct node *itr = sim_add(sim, ITR, roles);

	node_use_server(itr, 1, options);
	return itr;
}

void
node_disown(struct node *node, const char *eid, const char *rloc)
{
	struct prefix prefix = PREFIX(eid);
	struct addr addr = ADDR(rloc);

	database_del(&node->control->etr, &prefix, &addr);
}

void
node_move(struct node *node, const char *eid, const char *from, const char *to)
{
	struct addr old = ADDR(from);

	node_add_rloc(node, to);
	node_own(node, eid, to, 60);
	node_disown(node, eid, from);
	control_del_rloc(node->control, &old);
	node->addr = ADDR(to);
}

const char *
node_resolve(struct node *node, const char *dst)
{
	node_packet(node, PREFIX(dst));
	sim_run(node->sim, 200 * MILLISECOND);
	return node_forwarding(node, dst);
}

unsigned int
node_seconds_until(struct node *node, const char *dst, const char *forwarding, unsigned int limit)
{
	unsigned int seconds = 0;

	for (; seconds < limit && strcmp(node_resolve(node, dst), forwarding) != 0; seconds++)
		sim_run(node->sim, 800 * MILLISECOND);
	return seconds;
}

void
node_use_second_server(struct node *node, unsigned int options)
{
	struct map_resolver resolver = {ADDR(SECOND_SERVER), .subscribe = options & SUBSCRIBE,
					.lisp_sec = options & LISP_SEC};

	CHECK_EQ(map_resolver_add(&node->control->itr, &resolver, "itr"), 0);
}

const struct mapping *
node_mapping(const struct node *node, const char *dst)
{
	struct prefix eid = PREFIX(dst);
	const struct mapping *mapping =
		mapping_of(prefix_tree_match(&node->control->itr.map_cache.tree, &eid));

	CHECK(mapping != NULL);
	return mapping;
}

void
server_hear(struct node *server, struct key key, uint64_t nonce, uint32_t flags, const char *text)
{
	struct authentication fields = auth_fields(&key, (struct auth_form){0});
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct record record;

	parse_record(text, &record);
	map_register_begin(&w, LISP_MAP_REGISTER, flags | LISP_REGISTER_WANT_NOTIFY, nonce,
			   &fields);
	CHECK(message_add_record(&w, &record) && auth_sign(&w, w.len, &key, (struct auth_form){0}));
	sim_deliver(server, ETR, LISP_CONTROL_PORT, &w);
}

unsigned int
sim_find_sent(const struct sim *sim, enum lisp_type type, struct message *message)
{
	unsigned int back = 0;

	do
		sim_read_sent(sim, back++, message);
	while (message->type != type);
	return back - 1;
}
