/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Sites behind a NAT in the simulation, and an input that is a list of steps. The forger hears all
 * and has every key, so it can alter a message that is on its way and then sign it again.
 */
#include <sys/param.h>

#include "test/fuzz/fuzz.h"
#include "test/sim/nat/gateway.h"

#define STEPS_MAX 32
#define RECENT 8

enum step {
	STEP_WAIT,
	STEP_ALTER,
	STEP_FORGE,
	STEP_EVENT,
	STEP_KINDS,
};

static const uint64_t waits[] = {
	0, 10 * MILLISECOND, 20 * MILLISECOND, SECOND, RTR_PATIENCE, KEEPALIVE_DEFAULT, 61 * SECOND,
};
static const char *const senders[] = {SERVER, RTR, SECOND_RTR, GLOBAL, ETR, "2001:db8::7"};

static bool
check_destination(struct packet *packet)
{
	CHECK(addr_is_routable(&packet->datagram.dst));
	return packet->datagram.src.family != FAMILY_NONE && gateway_pass(packet);
}

/* With a buffer of just its length, for the sanitizer's sake. */
static void
deliver(const struct nat_network *n, struct datagram datagram)
{
	struct packet packet = {.timer.due = n->sim->now, .datagram = datagram};
	uint8_t *exact = memcpy(malloc(datagram.len + 1), datagram.data, datagram.len);
	bool arrives;

	packet.datagram.data = exact;
	arrives = check_destination(&packet);
	for (unsigned int i = 0; arrives && i < n->sim->node_count; i++)
		if (addr_equal(&n->sim->nodes[i]->addr, &packet.datagram.dst))
			control_receive(n->sim->nodes[i]->control, &packet.datagram);
	free(exact);
}

static void
spoil(struct writer *w, struct reader *input)
{
	const struct key key = SITE_KEY;
	struct message message;

	for (unsigned int edits = read_u8(input) % 4; edits > 0; edits--) {
		const size_t at = read_u8(input) % MAX(w->len, 1U);

		w->start[at] = read_u8(input);
	}
	if (message_read(&message, w->start, w->len) == WIRE_OK &&
	    (message.type == LISP_INFO || message.type == LISP_MAP_REGISTER ||
	     message.type == LISP_MAP_NOTIFY) &&
	    message.auth.len == auth_fields(&key, (struct auth_form){0}).len)
		auth_sign(w, message.trailer.at - message.start, &key, (struct auth_form){0});
}

/* A copy of a recent message, which comes before the real one if that is still on its way. */
static void
alter(const struct nat_network *n, struct reader *input)
{
	uint8_t inner_buffer[LISP_PACKET_MAX_IPV6], buffer[LISP_PACKET_MAX_IPV6];
	struct writer body = writer_of(inner_buffer, sizeof(inner_buffer));
	struct writer w = writer_of(buffer, sizeof(buffer));
	const unsigned int back = read_u8(input) % MIN(n->sim->sent_count, RECENT);
	struct datagram outer = sim_sent(n->sim, back)->datagram, inner = outer;
	const bool is_data = data_control_read(&outer, &inner) == WIRE_OK;
	const struct key key = RTR_KEY;
	struct message ecm = {0};

	if (!is_data) {
		CHECK_EQ(message_read(&ecm, outer.data, outer.len), WIRE_OK);
		inner = ecm.type == LISP_ECM ? ecm.ecm.inner : outer;
	}
	write_bytes(&body, inner.data, inner.len);
	spoil(&body, input);
	inner.data = inner_buffer;
	if (is_data)
		data_control_write(&w, &inner);
	else if (ecm.type != LISP_ECM)
		w = body;
	else if (ecm.flags & LISP_ECM_SECURITY)
		rtr_notify_write(&w, &inner, &key);
	else
		ecm_write(&w, ecm.flags, NULL, &inner);
	outer.data = w.start;
	outer.len = w.len;
	deliver(n, outer);
}

static void
forge(const struct nat_network *n, struct reader *input)
{
	const uint8_t choice = read_u8(input);
	const struct node *to = n->sim->nodes[(choice & 0x7f) % n->sim->node_count];
	const struct addr from = ADDR(PICK(input, senders));
	const struct reader chunk = read_chunk(input);

	if (chunk.left > 0)
		deliver(n, (struct datagram){from, to->addr, LISP_CONTROL_PORT,
					     choice & 0x80 ? LISP_DATA_PORT : LISP_CONTROL_PORT,
					     chunk.at, chunk.left});
}

static void
cause_event(const struct nat_network *n, struct reader *input)
{
	struct node *node = n->sim->nodes[read_u8(input) % n->sim->node_count];
	struct control *c = node->control;
	const uint8_t event = read_u8(input);

	switch (event % 8) {
	case 0:
		node->down = !node->down;
		break;
	case 1:
		control_set_roles(c, c->core.roles ^ 1U << (event >> 3) % 7);
		break;
	case 2:
		gateway_reset(event & 8 ? GLOBAL : SECOND_GLOBAL);
		break;
	case 3:
		nat_peers_clear(&c->core, event & 8 ? &c->nat.offers.rtrs : &c->nat.relays.servers);
		break;
	case 4:
		discovery_del_server(&c->nat, (struct addr[]){ADDR(SERVER)});
		break;
	case 5:
		control_set_rloc_up(c, &node->addr, event & 8);
		break;
	case 6:
		node_disown(n->home, HOME_EID, HOME);
		if (event & 8)
			node_own(n->home, HOME_EID, HOME, 1);
		break;
	default:
		nat_time_to_flow(n, 1);
	}
}

static void
check_bindings(const struct node *rtr)
{
	const struct bindings *bindings = &rtr->control->nat.bindings;
	size_t count = 0;

	PREFIX_TREE_FOREACH(node, &bindings->tree) {
		const struct mapping *mapping = mapping_of(
			prefix_tree_find(&rtr->control->itr.map_cache.tree, &node->prefix));

		CHECK(mapping != NULL && mapping_set(mapping)->pinned);
		count += bound_prefix_of(node)->count;
	}
	CHECK(count == bindings->count && count <= bindings->limit);
}

void
fuzz_one(struct reader input)
{
	const uint8_t options = read_u8(&input);
	const struct nat_network n = nat_network_new(1, options & 1);

	n.sim->meddle = check_destination;
	n.rtrs[0]->control->nat.bindings.limit = options & 2 ? 1 : 100;
	sim_run(n.sim, 0);
	for (unsigned int i = 0; i < STEPS_MAX && input.left > 0; i++) {
		const uint8_t step = read_u8(&input) % STEP_KINDS;

		if (step == STEP_WAIT)
			sim_run(n.sim, PICK(&input, waits));
		else if (step == STEP_ALTER)
			alter(&n, &input);
		else if (step == STEP_FORGE)
			forge(&n, &input);
		else
			cause_event(&n, &input);
		check_bindings(n.rtrs[0]);
		check_bindings(n.rtrs[1]);
	}
	sim_run(n.sim, 5 * SECOND);
	sim_free(n.sim);
}

/* Each seed alters or repeats the message of one step in the first exchange. */
void
fuzz_make_seeds(void)
{
	for (uint8_t hops = 0; hops < 7; hops++) {
		const struct nat_network n = nat_network_new(1, hops % 2);
		uint8_t buffer[SEED_MAX];
		struct writer seed = writer_of(buffer, sizeof(buffer));
		const struct datagram *last;

		write_u8(&seed, hops % 2);
		for (uint8_t i = 0; i < hops; i++)
			write_bytes(&seed, (uint8_t[]){STEP_WAIT, 1}, 2);
		sim_run(n.sim, hops * waits[1]);
		last = &sim_sent(n.sim, 0)->datagram;
		write_bytes(&seed, (uint8_t[]){STEP_ALTER, 0, 1, 35, 9, STEP_FORGE, hops, 0}, 8);
		write_chunk(&seed, last->data, last->len);
		write_bytes(&seed, (uint8_t[]){STEP_WAIT, 3, STEP_EVENT, hops, hops, STEP_WAIT, 6},
			    7);
		fuzz_seed(&seed);
		sim_free(n.sim);
	}
}
