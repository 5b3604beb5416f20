/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The control plane as a whole: a Map-Server, two sites and a proxy in the simulation, and an input
 * that is a list of steps. A step lets time pass, does what traffic or an operator would, or forges
 * a message. The forger hears all and has every key, so nonces, MACs and checksums stop nothing.
 */
#include <sys/param.h>

#include "test/fuzz/fuzz.h"
#include "test/sim/multicast/groups.h"
#include "test/support/samples.h"

#define STEPS_MAX 48
#define NONCE_OFFSET 4
#define MESSAGE_MAX 2048
#define LEGACY_ETR "192.0.2.8"

enum node_index {
	NODE_SERVER,
	NODE_ETR,
	NODE_LEGACY,
	NODE_PROXY,
	NODES,
};

enum step {
	STEP_WAIT,
	STEP_PACKET,
	STEP_FORGE,
	STEP_DATABASE,
	STEP_MARKS,
	STEP_EVENT,
	STEP_CONFIGURE,
	STEP_KINDS,
};

/* A forgery is made after a model: one of the last messages that the nodes sent. */
enum forgery {
	FORGE_ANSWER = 1 << 0, /* to the model's sender */
	FORGE_BODY = 1 << 1, /* the chunk is the message; otherwise it lists edits to the model */
	FORGE_ECM = 1 << 2,
	FORGE_SECURED = 1 << 3, /* with LISP-SEC's data */
	FORGE_PUBSUB_KEY = 1 << 4,
	FORGE_LEGACY = 1 << 5,
	FORGE_UNSIGNED = 1 << 6,
	FORGE_NEXT_NONCE = 1 << 7,
};

/* Statements that an operator adds or deletes while the network runs. */
enum toggle {
	TOGGLE_SITE,
	TOGGLE_SUBSCRIBER,
	TOGGLE_DENIAL,
	TOGGLE_RESOLVER,
	TOGGLE_STATIC,
	TOGGLE_PITR,
	TOGGLE_JOIN,
	TOGGLE_STREAM,
	TOGGLES,
};
#define SERVER_TOGGLES ((1U << TOGGLE_RESOLVER) - 1)

static unsigned int toggled;
static struct cached_list stream;
static const struct site_line old_site = {
	"old", "site", {.addr = {FAMILY_IPV4, {198, 51, 100}}, .len = 24}, true, true};
static const char *const eids[] = {
	"10.1.0.0/16", "10.1.2.0/24", "10.2.0.0/16",	 "10.3.0.0/16",
	"10.0.0.0/8",  "11.0.0.0/8",  "198.51.100.0/24", "2001:db8:a::/48",
};
static const char *const rlocs[] = {ETR, LEGACY_ETR, SERVER, ITR, "192.0.2.9", "2001:db8::7"};
static const uint64_t waits[] = {
	0,	    10 * MILLISECOND, 20 * MILLISECOND, 100 * MILLISECOND,
	SECOND + 1, 3 * SECOND,	      31 * SECOND,	200 * SECOND,
};

/* A node whose links are all down has no source, and a router sends nothing then. */
static bool
check_destination(struct packet *packet)
{
	CHECK(addr_is_routable(&packet->datagram.dst));
	return packet->datagram.src.family != FAMILY_NONE;
}

static void
check_locators(const struct node *node)
{
	for (unsigned int handle = 1; handle <= node->set_count; handle++) {
		const struct set_image *set = node->sets[handle];

		for (unsigned int i = 0; set != NULL && i < set->count; i++)
			CHECK(addr_is_routable(&set->shares[i].addr));
	}
}

static void
configure_mapping_system(struct node *server)
{
	struct prefix forwarded = PREFIX("11.0.0.0/8");
	struct addr delegate = ADDR("192.0.2.9");

	server_allow_subscriber(server, 1);
	CHECK_EQ(site_add_line(&server->control->server, &old_site), 0);
	server_allow_groups(server, "west", "site", GROUPS);
	toggled &= ~SERVER_TOGGLES;
	CHECK_EQ(forward_rule_add(&server->control->server, &forwarded, &delegate, "itr"), 0);
}

static struct sim *
make_network(uint8_t options)
{
	struct sim *sim = sim_new(1);
	struct prefix space = PREFIX(SPACE);
	struct node *node;

	toggled = 0;
	sim->meddle = check_destination;
	configure_mapping_system(add_server(sim, SERVER));
	node = add_etr(sim, ETR, eids[0], LISP_REGISTER_SECURITY | LISP_REGISTER_MERGE);
	control_set_roles(node->control, ROLE_ETR | ROLE_ITR);
	node_use_server(node, 2, 0);
	node_add_rloc(node, "2001:db8::7");
	add_etr(sim, LEGACY_ETR, eids[6], LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_USE_TTL);

	node = add_itr(sim, ROLE_PITR, options & (SUBSCRIBE | LISP_SEC));
	if (options & 0x04)
		CHECK_EQ(subscribe_add_eid_space(&node->control->itr, &space), 0);
	if (options & 0x08)
		node->control->itr.map_cache.limit = 2;
	for (unsigned int i = NODE_ETR; i < NODES; i++) {
		probe_set_interval(&sim->nodes[i]->control->itr, PROBE_INTERVAL_DEFAULT);
		control_set_trusted(sim->nodes[i]->control, options >> 4);
	}
	sim_run(sim, SECOND);
	return sim;
}

static struct prefix
read_host(struct reader *input)
{
	struct addr addr = PREFIX(PICK(input, eids)).addr;

	addr.bytes[2] ^= read_u8(input);
	return prefix_host(0, &addr);
}

/* The one-time key of a secured request, which any of the nodes may have wrapped. */
static bool
open_otk(const struct message *ecm, uint64_t nonce, struct otk *otk)
{
	struct key itr = key_of("itr", 1, LISP_HMAC_SHA256_HKDF), site = SITE_KEY;
	struct ecm_security security;

	if (ecm->type != LISP_ECM || !(ecm->flags & LISP_ECM_SECURITY))
		return false;
	ecm_security_read(ecm->ecm.security, &security);
	return otk_unwrap(&security, otk, nonce, &itr) || otk_unwrap(&security, otk, nonce, &site);
}

static void
secure_reply(struct writer *w, const struct message *reply, const struct otk *itr_otk)
{
	const struct ecm_security security = {LISP_SEC_SHA256, LISP_SEC_SHA256};
	struct authorization all = {.count = 2, .prefixes = {PREFIX("0.0.0.0/0"), PREFIX("::/0")}};
	uint8_t buffer[EID_AD_MAX];
	struct writer eid_ad = writer_of(buffer, sizeof(buffer));
	struct otk ms_otk;

	writer_rewind(w, reply->trailer.at - reply->start);
	CHECK(eid_ad_write(&eid_ad, &security, &all, itr_otk));
	CHECK(otk_derive(LISP_SEC_SHA256, itr_otk, &ms_otk));
	reply_sign(w, (struct bytes){buffer, eid_ad.len}, LISP_SEC_SHA256, &ms_otk);
}

/* Signs the message in w as its type asks, if it can be read at all. */
static void
seal(struct writer *w, unsigned int how, const struct message *model)
{
	struct key key = key_of(how & FORGE_PUBSUB_KEY ? "itr" : "site", 1, LISP_HMAC_SHA256_HKDF);
	struct auth_form form = {how & FORGE_LEGACY, how & FORGE_LEGACY};
	uint8_t copy[MESSAGE_MAX];
	struct message message;
	struct otk otk;

	if (message_read(&message, memcpy(copy, w->start, w->len), w->len) != WIRE_OK)
		return;
	if (message.type >= LISP_MAP_REGISTER && message.type <= LISP_MAP_NOTIFY_ACK) {
		writer_rewind(w, 0);
		auth_echo(w, &message, message.type, message.flags, &key, form);
	} else if (message.type == LISP_MAP_REPLY && (how & FORGE_SECURED) &&
		   open_otk(model, message.nonce, &otk)) {
		secure_reply(w, &message, &otk);
	}
}

static void
write_body(struct writer *w, unsigned int how, struct reader chunk, const struct datagram *model)
{
	struct reader header = reader_of(model->data + NONCE_OFFSET, sizeof(uint64_t));
	uint64_t nonce = read_u64(&header) + ((how & FORGE_NEXT_NONCE) != 0);

	if (how & FORGE_BODY)
		write_bytes(w, chunk.at, MIN(chunk.left, MESSAGE_MAX / 2));
	else
		write_bytes(w, model->data, model->len);
	while (!(how & FORGE_BODY) && w->len > 0 && chunk.left >= 2) {
		uint8_t offset = read_u8(&chunk);

		writer_patch_u8(w, offset % w->len, read_u8(&chunk));
	}
	for (unsigned int i = 0; i < sizeof(nonce); i++)
		writer_patch_u8(w, NONCE_OFFSET + i, nonce >> (56 - 8 * i));
}

static void
deliver(const struct sim *sim, struct datagram datagram, const struct writer *message)
{
	uint8_t *exact = malloc(message->len);

	datagram.data = memcpy(exact, message->start, message->len);
	datagram.len = message->len;
	for (unsigned int i = 0; i < NODES && datagram.src.family != FAMILY_NONE; i++)
		if (addr_equal(&sim->nodes[i]->addr, &datagram.dst))
			control_receive(sim->nodes[i]->control, &datagram);
	free(exact);
}

static void
forge(const struct sim *sim, struct reader *input)
{
	unsigned int back = read_u8(input) % MIN(sim->sent_count, 16), how = read_u8(input);
	struct datagram outer = sim_sent(sim, back)->datagram, inner = outer;
	uint8_t body_buffer[MESSAGE_MAX], ecm_buffer[MESSAGE_MAX];
	struct writer body = writer_of(body_buffer, MESSAGE_MAX);
	struct writer ecm = writer_of(ecm_buffer, MESSAGE_MAX);
	struct message model;
	bool secured;

	CHECK_EQ(message_read(&model, outer.data, outer.len), WIRE_OK);
	if (model.type == LISP_ECM)
		inner = model.ecm.inner;
	write_body(&body, how, read_chunk(input), &inner);
	if (!(how & FORGE_UNSIGNED))
		seal(&body, how, &model);
	if (how & FORGE_ANSWER)
		outer = (struct datagram){outer.dst, outer.src, outer.dst_port, outer.src_port};
	if (how & FORGE_ECM) {
		secured = (how & FORGE_SECURED) && model.type == LISP_ECM &&
			  (model.flags & LISP_ECM_SECURITY);
		inner.data = body.start;
		inner.len = body.len;
		ecm_write(&ecm, 0, secured ? &model.ecm.security : NULL, &inner);
	}
	deliver(sim, outer, how & FORGE_ECM ? &ecm : &body);
}

static void
toggle_locator(struct node *etr, struct reader *input)
{
	const char *eid = PICK(input, eids), *rloc = PICK(input, rlocs);
	struct prefix prefix = PREFIX(eid);
	struct addr addr = ADDR(rloc);
	const struct database_entry *entry =
		database_entry_of(prefix_tree_find(&etr->control->etr.database.tree, &prefix));

	for (unsigned int i = 0; entry != NULL && i < entry->count; i++) {
		if (addr_equal(&entry->locators[i].addr, &addr)) {
			node_disown(etr, eid, rloc);
			return;
		}
	}
	node_own(etr, eid, rloc, 2);
}

static void
sight_marks(const struct node *node, struct reader *input)
{
	struct data_header packet;

	packet.src = read_host(input);
	packet.dst = read_host(input);
	packet.rloc = ADDR(PICK(input, rlocs));
	read_bytes(input, packet.header, sizeof(packet.header));
	header_fields_read(&node->control->itr, &packet);
}

static void
cause_event(const struct sim *sim, struct reader *input)
{
	struct node *node = sim->nodes[read_u8(input) % NODES], *server = sim->nodes[NODE_SERVER];
	struct control *c = node->control;
	uint8_t event = read_u8(input) % 7;
	struct prefix eid = read_host(input);

	if (event == 0) {
		node->down = !node->down;
	} else if (event == 1) {
		node->disk_full = !node->disk_full;
	} else if (event == 2) {
		control_set_rloc_up(c, &node->addr, !c->core.local_rlocs[0].up);
	} else if (event == 3) {
		control_set_roles(c, c->core.roles ^ 1U << read_u8(input) % 7);
	} else if (event == 4) {
		lig_start(&c->itr, &eid);
	} else if (event == 5) {
		node->packets++;
	} else {
		node_restart(server);
		configure_server(server);
		configure_mapping_system(server);
	}
}

static void
configure(const struct sim *sim, enum toggle toggle)
{
	struct server *server = &sim->nodes[NODE_SERVER]->control->server;
	struct etr *etr = &sim->nodes[NODE_ETR]->control->etr;
	struct itr *proxy = &sim->nodes[NODE_PROXY]->control->itr;
	struct map_resolver resolver = {ADDR(SERVER), .subscribe = true};
	struct prefix eid = PREFIX(eids[1]);
	struct addr itr = ADDR(ITR);
	bool first = (toggled ^= 1U << toggle) >> toggle & 1;

	if (toggle == TOGGLE_SITE && first)
		site_del_line(server, &old_site);
	else if (toggle == TOGGLE_SITE)
		site_add_line(server, &old_site);
	else if (toggle == TOGGLE_SUBSCRIBER && first)
		subscriber_del(server, identity_of(1).xtr_id);
	else if (toggle == TOGGLE_SUBSCRIBER)
		server_allow_subscriber(sim->nodes[NODE_SERVER], 1);
	else if (toggle == TOGGLE_DENIAL && first)
		registrations_add_denial(server, &eid);
	else if (toggle == TOGGLE_DENIAL)
		registrations_del_denial(server, &eid);
	else if (toggle == TOGGLE_RESOLVER && first)
		map_resolver_del(proxy, &resolver.addr);
	else if (toggle == TOGGLE_RESOLVER)
		map_resolver_add(proxy, &resolver, "itr");
	else if (toggle == TOGGLE_STATIC && first)
		toggled ^= (map_cache_add_action(proxy, &eid, LISP_SEND_MAP_REQUEST) != 0)
			   << toggle;
	else if (toggle == TOGGLE_STATIC)
		map_cache_del_action(proxy, &eid);
	else if (toggle == TOGGLE_JOIN)
		(first ? node_join : node_leave)(sim->nodes[NODE_ETR], SOURCE, GROUP);
	else if (toggle == TOGGLE_STREAM && first)
		node_send(sim->nodes[NODE_PROXY], &stream, SOURCE, GROUP);
	else if (toggle == TOGGLE_STREAM)
		cached_list_close(&sim->nodes[NODE_PROXY]->control->multicast, &stream);
	else if (first)
		smr_add_pitr(etr, &itr);
	else
		smr_del_pitr(etr, &itr);
}

void
fuzz_one(struct reader input)
{
	struct sim *sim = make_network(read_u8(&input));

	for (unsigned int i = 0; i < STEPS_MAX && input.left > 0; i++) {
		uint8_t first = read_u8(&input), step = (first & 0x7f) % STEP_KINDS;
		bool other = first & 0x80;
		struct node *itr = sim->nodes[other ? NODE_ETR : NODE_PROXY];

		if (step == STEP_WAIT)
			sim_run(sim, PICK(&input, waits));
		else if (step == STEP_PACKET)
			node_packet(itr, read_host(&input));
		else if (step == STEP_FORGE)
			forge(sim, &input);
		else if (step == STEP_DATABASE)
			toggle_locator(sim->nodes[other ? NODE_LEGACY : NODE_ETR], &input);
		else if (step == STEP_MARKS)
			sight_marks(itr, &input);
		else if (step == STEP_CONFIGURE)
			configure(sim, read_u8(&input) % TOGGLES);
		else
			cause_event(sim, &input);
		check_locators(sim->nodes[NODE_ETR]);
		check_locators(sim->nodes[NODE_PROXY]);
	}
	sim_run(sim, 2 * SECOND);
	cached_list_close(&sim->nodes[NODE_PROXY]->control->multicast, &stream);
	sim_free(sim);
}

/* After a miss for the samples' EID, each sample goes to the one who asks or to the one asked. */
void
fuzz_make_seeds(void)
{
	static const uint8_t multicast[] = {STEP_CONFIGURE, TOGGLE_JOIN,   STEP_WAIT, 3,
					    STEP_CONFIGURE, TOGGLE_STREAM, STEP_WAIT, 0};
	static const uint8_t life[] = {
		STEP_PACKET, 0, 0, STEP_WAIT, 3, STEP_DATABASE, 1, 0, STEP_WAIT, 5, STEP_FORGE, 0,
		0,	     0, 2, 20,	      1, STEP_WAIT,	6,
	};

	for (const struct sample *sample = samples; sample->name != NULL; sample++) {
		for (uint8_t options = 0; options < 8; options++) {
			uint8_t buffer[SEED_MAX], body_buffer[MESSAGE_MAX];
			struct writer seed = writer_of(buffer, sizeof(buffer));
			struct writer body = writer_of(body_buffer, sizeof(body_buffer));
			uint8_t how = FORGE_BODY | FORGE_SECURED;

			sample->write(&body);
			if (options & SUBSCRIBE)
				how |= FORGE_PUBSUB_KEY;
			if (!(options & 4))
				how |= FORGE_ANSWER;
			write_bytes(&seed, (uint8_t[]){options, STEP_PACKET, 6, 0}, 4);
			if (strstr(sample->name, "list") != NULL)
				write_bytes(&seed, multicast, sizeof(multicast));
			write_bytes(&seed, (uint8_t[]){STEP_FORGE, 0, how}, 3);
			write_chunk(&seed, body.start, body.len);
			write_bytes(&seed, life, sizeof(life));
			fuzz_seed(&seed);
		}
	}
}
