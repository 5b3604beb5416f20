/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/sim/ddt/tree.h"

#include <openssl/pem.h>
#include <openssl/rsa.h>

#define WALK_TIME (5 * SECOND)

static struct rsa_key *
new_copy(enum test_key key)
{
	static char pems[NO_KEY][4096];

	if (pems[key][0] == '\0') {
		EVP_PKEY *pkey = EVP_RSA_gen(RSA_BITS_MIN);
		FILE *out = fmemopen(pems[key], sizeof(pems[key]), "w");

		CHECK(PEM_write_PrivateKey(out, pkey, NULL, NULL, 0, NULL, NULL));
		fclose(out);
		EVP_PKEY_free(pkey);
	}
	return rsa_from_pem((struct bytes){pems[key], strlen(pems[key])}, true);
}

struct rsa_key *
test_key(enum test_key key)
{
	static struct rsa_key *keys[NO_KEY + 1];

	if (keys[key] == NULL && key != NO_KEY)
		keys[key] = new_copy(key);
	return keys[key];
}

void
node_sign_with(struct node *node, enum test_key key, bool revoked)
{
	if (key != NO_KEY)
		signer_add_key(&node->control->ddt, (char[]){'a' + key, 0}, new_copy(key), revoked);
}

void
node_drop_key(struct node *node, enum test_key key)
{
	signer_del_key(&node->control->ddt, (char[]){'a' + key, 0});
}

void
node_delegate(struct node *node, struct prefix prefix, const char *to, bool map_server,
	      enum test_key key)
{
	struct addr addr = ADDR(to);

	CHECK_EQ(delegation_add(&node->control->ddt, &prefix, &addr, map_server, test_key(key)), 0);
}

void
node_undelegate(struct node *node, const char *prefix, const char *to)
{
	struct prefix eid = PREFIX(prefix);
	struct addr addr = ADDR(to);

	delegation_del(&node->control->ddt, &eid, &addr);
}

void
node_add_root(struct node *node, const char *root, enum test_key key)
{
	struct addr addr = ADDR(root);

	CHECK_EQ(root_add(&node->control->ddt, &addr, test_key(key)), 0);
}

struct node *
add_ddt_node(struct sim *sim, const char *rloc, const char *authority)
{
	struct node *node = sim_add(sim, rloc, ROLE_DDT_NODE);
	struct prefix prefix = PREFIX(authority);

	CHECK_EQ(authority_add(&node->control->ddt, &prefix, false), 0);
	return node;
}

void
configure_ddt_server(struct node *server, struct prefix authority, struct prefix site)
{
	if (server->control->ddt.authorities.count == 0) {
		node_add_key(server, "site", SITE_KEY);
		node_add_key(server, "itr", key_of("itr", 1, LISP_HMAC_SHA256_HKDF));
		server_allow_subscriber(server, 1);
	}
	CHECK_EQ(authority_add(&server->control->ddt, &authority, true), 0);
	CHECK_EQ(site_add_line(&server->control->server,
			       &(struct site_line){"site", "site", site, true}),
		 0);
}

struct node *
add_ddt_server(struct sim *sim, const char *rloc, const char *authority, const char *site)
{
	struct node *server = sim_add(sim, rloc, ROLE_MAP_SERVER);

	configure_ddt_server(server, PREFIX(authority), PREFIX(site));
	return server;
}

static struct node *
add_site(struct sim *sim, const char *rloc, const char *eid, const char *server, uint32_t flags)
{
	struct node *etr = sim_add(sim, rloc, ROLE_ETR);

	node_own(etr, eid, rloc, 60);
	node_register(etr, server, flags);
	return etr;
}

struct tree
tree_new(uint64_t seed, uint32_t flags, bool is_signed)
{
	const char *const roots[] = {ROOT, SECOND_ROOT}, *const middles[] = {MIDDLE, SECOND_MIDDLE};
	enum test_key top = is_signed ? ROOT_KEY : NO_KEY, middle = is_signed ? MIDDLE_KEY : NO_KEY,
		      server = is_signed ? SERVER_KEY : NO_KEY;
	struct tree t = {sim_new(seed)};

	t.resolver = sim_add(t.sim, SERVER, ROLE_MAP_RESOLVER);
	node_add_key(t.resolver, "itr", key_of("itr", 1, LISP_HMAC_SHA256_HKDF));
	server_allow_subscriber(t.resolver, 1);
	for (unsigned int i = 0; i < 2; i++) {
		node_add_root(t.resolver, roots[i], top);
		t.roots[i] = add_ddt_node(t.sim, roots[i], "0.0.0.0/0");
		node_sign_with(t.roots[i], top, false);
		node_delegate(t.roots[i], PREFIX(SPACE), MIDDLE, false, middle);
		node_delegate(t.roots[i], PREFIX(SPACE), SECOND_MIDDLE, false, middle);
		t.middles[i] = add_ddt_node(t.sim, middles[i], SPACE);
		node_sign_with(t.middles[i], middle, false);
		node_delegate(t.middles[i], PREFIX("10.1.0.0/16"), WEST, true, server);
		node_delegate(t.middles[i], PREFIX("10.2.0.0/16"), EAST, true, server);
	}
	t.west = add_ddt_server(t.sim, WEST, "10.1.0.0/16", "10.1.0.0/17");
	t.east = add_ddt_server(t.sim, EAST, "10.2.0.0/16", "10.2.0.0/17");
	node_sign_with(t.west, server, false);
	node_sign_with(t.east, server, false);
	t.west_etr = add_site(t.sim, ETR, "10.1.1.0/24", WEST, flags);
	t.east_etr = add_site(t.sim, SECOND_ETR, "10.2.1.0/24", EAST, flags);
	sim_run(t.sim, SECOND);
	return t;
}

void
node_ask(struct node *node, struct prefix eid, uint64_t nonce, uint32_t ecm_flags)
{
	struct map_request request = {.itr_rloc_count = 1, .query_count = 1};
	uint8_t inner_buffer[128], buffer[256];
	struct writer inner = writer_of(inner_buffer, sizeof(inner_buffer));
	struct writer w = writer_of(buffer, sizeof(buffer));

	request.itr_rlocs[0] = ADDR(ITR);
	request.queries[0].eid = eid;
	map_request_write(&inner, 0, nonce, &request);
	ecm_write(&w, ecm_flags, NULL,
		  &(struct datagram){eid.addr, eid.addr, LISP_CONTROL_PORT, LISP_CONTROL_PORT,
				     inner_buffer, inner.len});
	sim_deliver(node, ITR, LISP_CONTROL_PORT, &w);
}

const char *
node_cached(const struct node *resolver, const char *eid)
{
	static char text[128];
	struct prefix prefix = PREFIX(eid);
	const struct branch *branch =
		branch_of(prefix_tree_match(&resolver->control->ddt.cache.tree, &prefix));

	if (branch == NULL)
		return "nothing";
	snprintf(text, sizeof(text), "%s %s", referral_action_name(branch->action),
		 prefix_text(&branch->node.prefix).s);
	return text;
}

static uint64_t awaited_nonce;
static char answer[128];

static bool
note_answer(struct packet *packet)
{
	struct message message;
	struct record record;

	if (message_read(&message, packet->data, packet->datagram.len) == WIRE_OK &&
	    message.type == LISP_MAP_REPLY && message.nonce == awaited_nonce &&
	    record_list_next(&message.records, &record))
		snprintf(answer, sizeof(answer), "%s %u %s", prefix_text(&record.eid).s, record.ttl,
			 record.locator_count > 0 ? addr_text(&record.locators[0].addr).s
						  : "negative");
	return true;
}

const char *
tree_answer(const struct tree *tree, const char *eid)
{
	const struct walks *walks = &tree->resolver->control->ddt.walks;

	awaited_nonce = random_next(&tree->sim->seed);
	snprintf(answer, sizeof(answer), "silence");
	tree->sim->meddle = note_answer;
	node_ask(tree->resolver, PREFIX(eid), awaited_nonce, 0);
	for (uint64_t time = 0; time < WALK_TIME && walks->count > 0; time += 100 * MILLISECOND)
		sim_run(tree->sim, 100 * MILLISECOND);
	sim_run(tree->sim, 50 * MILLISECOND);
	tree->sim->meddle = NULL;
	CHECK_EQ(walks->count, 0);
	return answer;
}

uint64_t
tree_root_requests(const struct tree *tree)
{
	return COUNT(tree->roots[0], REQUESTS_RECEIVED) + COUNT(tree->roots[1], REQUESTS_RECEIVED);
}
