/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A DDT tree in the simulation, and an input that is a list of steps. The forger hears all and has
 * the nodes' keys, so a forged Map-Referral has the right nonce, source and signature.
 */
#include <sys/param.h>

#include "test/fuzz/fuzz.h"
#include "test/sim/ddt/tree.h"
#include "test/support/samples.h"

#define STEPS_MAX 32
#define NONCE_OFFSET 4
/* Only this first byte makes a signed tree, which is far slower. */
#define SIGNED 0xf8

enum step {
	STEP_WAIT,
	STEP_ASK,
	STEP_REFER,
	STEP_FORGE,
	STEP_EVENT,
	STEP_KINDS,
};

static const char *const eids[] = {
	"10.1.1.1",    "10.1.2.1", "10.1.200.1", "10.2.1.1",   "10.1.1.0/24",  "10.1.0.0/16",
	"10.0.0.0/15", SPACE,	   "0.0.0.0/0",	 "11.0.0.0/8", "198.51.100.7", "2001:db8:a::/48",
};
static const char *const rlocs[] = {ROOT,  MIDDLE, WEST,	EAST,	     SERVER,
				    SPARE, ETR,	   "224.0.0.1", "127.0.0.1", "2001:db8::7"};
static const uint64_t waits[] = {
	0, 10 * MILLISECOND, 20 * MILLISECOND, WALK_TIMEOUT, 11 * SECOND, 61 * SECOND,
};

static bool
check_destination(struct packet *packet)
{
	CHECK(addr_is_routable(&packet->datagram.dst));
	return packet->datagram.src.family != FAMILY_NONE;
}

static struct rsa_key *
key_at(const struct addr *node)
{
	uint8_t last = node->bytes[3];
	enum test_key key = last <= ADDR(SECOND_ROOT).bytes[3]	   ? ROOT_KEY
			    : last <= ADDR(SECOND_MIDDLE).bytes[3] ? MIDDLE_KEY
								   : SERVER_KEY;

	return test_key(key);
}

static struct bytes
read_material(struct reader *input)
{
	struct reader chunk = read_chunk(input);

	return (struct bytes){chunk.at, chunk.left};
}

static void
write_referral(struct writer *w, struct reader *input, const struct ddt_walk *walk,
	       const struct addr *from)
{
	uint8_t buffer[REFERRAL_RECORD_MAX], material[RSA_MATERIAL_MAX], bits = read_u8(input);
	struct writer record = writer_of(buffer, sizeof(buffer));
	struct prefix eid = prefix_host(walk->eid.iid, &walk->eid.addr);
	struct signing_key key = {walk->at->secure ? key_at(from) : NULL};
	struct bytes own = {material, key.rsa != NULL ? rsa_material(key.rsa, material) : 0};
	struct referral referral;

	eid = prefix_truncate(&eid, read_u8(input) % (eid.len + 1));
	referral_init(&referral, &eid, REFERRAL_NODE);
	referral.action = bits & 7;
	referral.incomplete = bits & 8;
	referral.ttl = read_u8(input);
	for (unsigned int i = 0; i < (bits >> 4 & 3U); i++) {
		struct addr node = ADDR(PICK(input, rlocs));

		referral.locators[referral.locator_count++] = (struct referral_locator){
			node, bits & 0x40, bits & 0x80 ? read_material(input) : own};
	}
	referral_write(&record, &referral);
	key.tag = referral_key_tag(own);
	if (key.rsa != NULL)
		referral_sign(&record, &key, 1, 0, UINT32_MAX);
	map_referral_begin(w, walk->nonce);
	if (!record.overflow)
		map_referral_add(w, (struct bytes){buffer, record.len});
}

/* To the oldest walk, from the node that it has asked. */
static void
answer(const struct tree *t, struct reader *input, bool raw)
{
	const struct ddt_walk *walk = TAILQ_FIRST(&t->resolver->control->ddt.walks.by_age);
	uint8_t buffer[REFERRAL_MESSAGE_MAX], *exact;
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct reader chunk;
	struct addr from;

	if (walk == NULL)
		return;
	from = walk->at->delegates[walk->step.current].addr;
	if (raw) {
		chunk = read_chunk(input);
		write_bytes(&w, chunk.at, MIN(chunk.left, sizeof(buffer)));
		for (unsigned int i = 0; i < sizeof(walk->nonce); i++)
			writer_patch_u8(&w, NONCE_OFFSET + i, walk->nonce >> (56 - 8 * i));
	} else {
		write_referral(&w, input, walk, &from);
	}
	exact = memcpy(malloc(w.len + 1), buffer, w.len);
	control_receive(t->resolver->control,
			&(struct datagram){from, t->resolver->addr, LISP_CONTROL_PORT,
					   LISP_CONTROL_PORT, exact, w.len});
	free(exact);
}

static void
cause_event(const struct tree *t, struct reader *input)
{
	struct node *node = t->sim->nodes[read_u8(input) % t->sim->node_count];
	struct ddt *ddt = &t->resolver->control->ddt;
	uint8_t event = read_u8(input) % 5;

	if (event == 0) {
		node->down = !node->down;
	} else if (event == 1) {
		control_set_roles(node->control, node->control->core.roles ^
							 ROLE_MAP_SERVER << read_u8(input) % 3);
	} else if (event == 2) {
		referral_cache_clear(ddt);
	} else if (event == 3) {
		ddt->roots.per_second = 1;
	} else {
		roots_fini(ddt);
		node_add_root(t->resolver, read_u8(input) & 1 ? WEST : SERVER, NO_KEY);
	}
}

void
fuzz_one(struct reader input)
{
	uint8_t options = read_u8(&input);
	struct tree t = tree_new(1, LISP_REGISTER_SECURITY, options == SIGNED);
	struct node *itr = add_itr(t.sim, ROLE_PITR, options & (SUBSCRIBE | LISP_SEC));
	const struct referral_cache *cache = &t.resolver->control->ddt.cache;

	t.sim->meddle = check_destination;
	t.resolver->control->ddt.cache.limit = options & 4 ? 2 : 100;
	for (unsigned int i = 0; i < STEPS_MAX && input.left > 0; i++) {
		uint8_t first = read_u8(&input), step = (first & 0x7f) % STEP_KINDS;

		if (step == STEP_WAIT)
			sim_run(t.sim, PICK(&input, waits));
		else if (step == STEP_ASK && (first & 0x80))
			itr_ask(&itr->control->itr, (struct prefix[]){PREFIX(PICK(&input, eids))},
				ASK_REFRESH);
		else if (step == STEP_ASK)
			node_ask(t.resolver, PREFIX(PICK(&input, eids)), i % 2, 0);
		else if (step == STEP_EVENT)
			cause_event(&t, &input);
		else
			answer(&t, &input, step == STEP_FORGE);
		CHECK(cache->tree.count <= cache->limit);
	}
	sim_run(t.sim, 2 * SECOND);
	sim_free(t.sim);
}

void
fuzz_make_seeds(void)
{
	for (const struct sample *sample = samples; sample->name != NULL; sample++) {
		for (uint8_t action = 0; action < 6 && strstr(sample->name, "referral"); action++) {
			uint8_t buffer[SEED_MAX], body_buffer[SEED_MAX / 2];
			struct writer seed = writer_of(buffer, sizeof(buffer));
			struct writer body = writer_of(body_buffer, sizeof(body_buffer));

			sample->write(&body);
			write_bytes(&seed,
				    (uint8_t[]){action == REFERRAL_MAP_SERVER ? SIGNED : 0,
						STEP_ASK, 10, STEP_FORGE},
				    4);
			write_chunk(&seed, body.start, body.len);
			write_bytes(&seed,
				    (uint8_t[]){STEP_REFER, 0x10 | action, 28, 9, 2, STEP_WAIT, 3,
						STEP_ASK, 0, STEP_WAIT, 3},
				    11);
			fuzz_seed(&seed);
		}
	}
}
