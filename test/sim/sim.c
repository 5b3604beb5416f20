/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/sim/sim.h"

#include <search.h>
#include <sys/param.h>

#include "test/sim/edge.h"
#include "test/sim/pipe.h"

static void
get_random(void *io, void *buffer, size_t len)
{
	struct node *node = io;

	for (size_t i = 0; i < len; i++)
		((uint8_t *)buffer)[i] = random_next(&node->sim->seed);
}

static uint64_t
get_date(void *io)
{
	const struct node *node = io;

	return SIM_EPOCH + node->sim->now / SECOND + node->clock_error;
}

static void
fill_packet(struct packet *packet, const struct sim *sim, const struct datagram *datagram)
{
	*packet = (struct packet){.sent_at = sim->now, .datagram = *datagram};
	packet->datagram.data = memcpy(packet->data, datagram->data, datagram->len);
}

struct owner {
	struct prefix_node node;
	struct node *of;
};

static void
advance(struct node *node)
{
	control_advance(node->control, node->sim->now);
}

static void
wake(void *owner, struct timer *timer)
{
	struct node *node = OWNER(timer, struct node, wake);

	CHECK(owner == node->sim);
	advance(node);
	node_schedule(node);
}

void
node_schedule(struct node *node)
{
	edge_follow_hosts(node);
	timer_start(&node->sim->events, &node->wake, control_next_due(node->control), wake);
}

static void
arrive(void *owner, struct timer *timer)
{
	struct packet *packet = OWNER(timer, struct packet, timer);
	const struct sim *sim = owner;
	bool passes = sim->meddle == NULL || sim->meddle(packet);
	struct prefix dst = prefix_host(0, &packet->datagram.dst);
	const struct owner *to = OWNER(prefix_tree_find(&sim->owners, &dst), struct owner, node);

	if (passes && to != NULL) {
		advance(to->of);
		CHECK_EQ(control_receive(to->of->control, &packet->datagram), WIRE_OK);
		node_schedule(to->of);
	}
	free(packet);
}

static struct addr
source(void *io, const struct addr *to)
{
	const struct control *c = ((struct node *)io)->control;

	for (unsigned int i = 0; i < c->core.local_rloc_count; i++)
		if (c->core.local_rlocs[i].up && c->core.local_rlocs[i].addr.family == to->family)
			return c->core.local_rlocs[i].addr;
	return (struct addr){0};
}

static int
compare_keys(const void *first, const void *second)
{
	const struct stored *a = first, *b = second;

	return a->key_len != b->key_len ? COMPARE(a->key_len, b->key_len)
					: memcmp(a->bytes, b->bytes, a->key_len);
}

static void
forget(struct stored *record)
{
	if (record->ticket == 0)
		tdelete(record, &record->node->written, compare_keys);
	timer_stop(&record->node->sim->events, &record->timer);
	TAILQ_REMOVE(&record->node->disk, record, link);
	free(record);
}

static void
write_to_disk(void *owner, struct timer *timer)
{
	struct stored *record = OWNER(timer, struct stored, timer);
	struct node *node = record->node;
	struct stored **old = tfind(record, &node->written, compare_keys);
	uint64_t ticket = record->ticket;

	CHECK(owner == node->sim);
	advance(node);
	if (old != NULL && !node->disk_full)
		forget(*old);
	if (record->deletes || node->disk_full) {
		forget(record);
	} else {
		record->ticket = 0;
		CHECK(tsearch(record, &node->written, compare_keys) != NULL);
	}
	control_stored(node->control, ticket, node->disk_full ? "No space left on device" : NULL);
	node_schedule(node);
}

static uint64_t
store(void *io, const void *key, size_t key_len, const void *value, size_t len)
{
	struct stored *record = malloc(sizeof(*record) + key_len + len);
	struct node *node = io;

	*record = (struct stored){.node = node,
				  .ticket = ++node->tickets,
				  .deletes = value == NULL,
				  .key_len = key_len,
				  .len = len};
	memcpy(record->bytes, key, key_len);
	if (value != NULL)
		memcpy(record->bytes + key_len, value, len);
	TAILQ_INSERT_TAIL(&node->disk, record, link);
	timer_start(&node->sim->events, &record->timer, node->sim->now + SIM_STORE_DELAY,
		    write_to_disk);
	return record->ticket;
}

static size_t
longest_message(const struct node *from, const struct datagram *datagram, enum counter counter)
{
	if (counter == COUNTER_REFERRALS_SENT)
		return REFERRAL_MESSAGE_MAX;
	return message_size_limit(from->control->multicast.lists.count > 0
					  ? &(struct addr){FAMILY_IPV6}
					  : &datagram->dst);
}

static enum drop
send_datagram(void *io, const struct datagram *datagram, enum counter counter)
{
	struct sim *sim = ((struct node *)io)->sim;
	unsigned int copies = 1 + (random_below(&sim->seed, 100) < sim->duplicate_percent);

	CHECK(counter < COUNTER_COUNT);
	CHECK(datagram->len <= longest_message(io, datagram, counter));
	fill_packet(&sim->sent[sim->sent_count++ % SIM_SENT_MAX], sim, datagram);
	while (copies-- > 0) {
		struct packet *packet;

		if (random_below(&sim->seed, 100) < sim->loss_percent)
			continue;
		packet = malloc(sizeof(*packet));
		fill_packet(packet, sim, datagram);
		timer_start(&sim->events, &packet->timer,
			    sim->now + sim->delay + random_next(&sim->seed) % (sim->jitter + 1),
			    arrive);
	}
	return DROP_NONE;
}

static void
log_line(void *io, const char *text)
{
	((struct node *)io)->logged += text[0] != '\0';
}

static void
settled(void *io, const struct prefix *eid)
{
	((struct node *)io)->settled += eid->len == addr_bits(&eid->addr);
}

static int
tunnel_open(void *io, struct rloc *rloc)
{
	struct node *node = io;

	node->tunnels++;
	rloc->routable = local_rloc_has_family(&node->control->core, rloc->addr.family);
	return 0;
}

static void
tunnel_close(void *io, struct rloc *rloc)
{
	CHECK(TAILQ_EMPTY(&rloc->members));
	((struct node *)io)->tunnels--;
}

/* Handles are never used again, so a stale one finds NULL. */
static int
set_write(void *io, uint32_t *handle, const struct share *shares, unsigned int count,
	  uint16_t version)
{
	struct node *node = io;
	struct set_image *image;

	if (*handle == 0) {
		*handle = ++node->set_count;
		node->sets = reallocarray(node->sets, *handle + 1, sizeof(struct set_image *));
		node->sets[*handle] = calloc(1, sizeof(*image));
	}
	image = node->sets[*handle];
	CHECK(count <= ARRAY_SIZE(image->shares));
	image->count = count;
	image->version = version;
	for (unsigned int i = 0; i < count; i++) {
		image->shares[i].addr = shares[i].rloc->addr;
		image->shares[i].pinhole = shares[i].rloc->pinhole;
		image->shares[i].weight = shares[i].weight;
		image->shares[i].up = shares[i].up;
	}
	return 0;
}

static struct route_image *
image_of(const struct prefix_node *node)
{
	return OWNER(node, struct route_image, node);
}

static void
set_free(void *io, uint32_t handle)
{
	struct node *node = io;

	CHECK_EQ(node->sets[handle]->users, 0);
	free(node->sets[handle]);
	node->sets[handle] = NULL;
}

static void
point_at(const struct node *node, struct route_image *route, const struct forwarding *how)
{
	if (route->how.set != 0)
		node->sets[route->how.set]->users--;
	route->how = *how;
	if (how->set != 0)
		node->sets[how->set]->users++;
}

static int
prefix_write(void *io, const struct prefix *prefix, const struct forwarding *how)
{
	struct node *node = io;

	CHECK_EQ(how->len, prefix->len);
	point_at(node, image_of(prefix_tree_open(&node->table, prefix, sizeof(struct route_image))),
		 how);
	return 0;
}

/* The real trie believes what it is told of the cover, so that is checked. */
static void
prefix_erase(void *io, const struct prefix *prefix, const struct forwarding *cover)
{
	struct node *node = io;
	struct prefix_node *entry = prefix_tree_find(&node->table, prefix);
	const struct route_image *over;

	if (entry != NULL) {
		point_at(node, image_of(entry), &(struct forwarding){0});
		prefix_tree_remove(&node->table, entry);
	}
	free(entry);
	over = image_of(prefix_tree_match(&node->table, prefix));
	CHECK((over == NULL) == (cover == NULL));
	CHECK(over == NULL || (over->how.len == cover->len && over->how.set == cover->set &&
			       over->how.watched == cover->watched));
}

static void
petrs_write(void *io, uint32_t handle)
{
	CHECK(handle == 0 || ((struct node *)io)->sets[handle] != NULL);
}

static uint64_t
tunnel_packets(void *io, const struct rloc *rloc)
{
	return rloc->routable ? ((struct node *)io)->packets : 0;
}

static void
nonce_write(void *io, const struct rloc *rloc, uint32_t word)
{
	CHECK(rloc->addr.family != FAMILY_NONE);
	((struct node *)io)->nonce_word = word;
}

static void
database_write(void *io, uint32_t number, uint16_t version, bool has_status, uint32_t status)
{
	CHECK(number != 0);
	((struct node *)io)->database_word =
		(uint64_t)version << 36 | (uint64_t)has_status << 32 | status;
}

static void
nat_mode_write(void *io, bool in_use, bool closed)
{
	CHECK(in_use || !closed);
	((struct node *)io)->bound_only = closed;
}

static const struct control_ops ops = {
	.core.source = source,
	.core.store = store,
	.core.random = get_random,
	.core.date = get_date,
	.core.send = send_datagram,
	.core.log = log_line,
	.core.stream = &pipe_ops,
	.itr.tunnel_packets = tunnel_packets,
	.itr.nonce_write = nonce_write,
	.itr.settled = settled,
	.itr.tunnel_open = tunnel_open,
	.itr.tunnel_close = tunnel_close,
	.itr.set_write = set_write,
	.itr.set_free = set_free,
	.itr.prefix_write = prefix_write,
	.itr.prefix_erase = prefix_erase,
	.itr.petrs_write = petrs_write,
	.etr.database_write = database_write,
	.etr.give_up = edge_give_up,
	.nat.mode_write = nat_mode_write,
};

struct sim *
sim_new(uint64_t seed)
{
	struct sim *sim = calloc(1, sizeof(*sim));

	sim->now = HOUR;
	sim->seed = seed;
	sim->delay = 10 * MILLISECOND;
	return sim;
}

static void
shut_down(struct node *node)
{
	prefix_tree_clear(&node->control->etr.database.dynamic, free);
	control_free(node->control);
}

void
sim_free(struct sim *sim)
{
	sim->meddle = NULL;
	for (unsigned int i = 0; i < sim->node_count; i++) {
		struct node *node = sim->nodes[i];

		shut_down(node);
		node_lose_disk(node);
		CHECK(node->table.count == 0 && node->tunnels == 0);
		for (unsigned int handle = 1; handle <= node->set_count; handle++)
			CHECK(node->sets[handle] == NULL);
		free(node->sets);
		free(node);
	}
	timer_run(&sim->events, NEVER, UINT32_MAX, sim);
	free(sim);
}

static void
boot(struct node *node, unsigned int roles)
{
	node->control = control_new(&ops, node);
	node->moved_count = 0;
	control_advance(node->control, node->sim->now);
	probe_set_interval(&node->control->itr, 0);
	control_add_rloc(node->control, &(struct local_rloc){node->addr, .up = true});
	for (struct stored *record = TAILQ_FIRST(&node->disk), *next; record != NULL;
	     record = next) {
		next = TAILQ_NEXT(record, link);
		if (record->ticket != 0)
			forget(record);
		else
			CHECK(control_restore(node->control, record->bytes, record->key_len,
					      record->bytes + record->key_len, record->len));
	}
	control_start(node->control, node->sim->now / SECOND);
	control_set_roles(node->control, roles);
}

void
node_restart(struct node *node)
{
	unsigned int roles = node->control->core.roles;

	shut_down(node);
	boot(node, roles);
}

void
node_lose_disk(struct node *node)
{
	for (struct stored *record = TAILQ_FIRST(&node->disk), *next; record != NULL;
	     record = next) {
		next = TAILQ_NEXT(record, link);
		forget(record);
	}
}

struct node *
sim_add(struct sim *sim, const char *rloc, unsigned int roles)
{
	struct node *node = calloc(1, sizeof(*node));

	*node = (struct node){.sim = sim, .addr = ADDR(rloc)};
	TAILQ_INIT(&node->disk);
	boot(node, roles);
	sim->nodes[sim->node_count++] = node;
	return node;
}

static void
plug_in(struct node *node)
{
	const struct control *c = node->control;

	for (unsigned int i = 0; i < c->core.local_rloc_count && !node->down; i++) {
		struct prefix rloc = prefix_host(0, &c->core.local_rlocs[i].addr);

		if (c->core.local_rlocs[i].up)
			OWNER(prefix_tree_open(&node->sim->owners, &rloc, sizeof(struct owner)),
			      struct owner, node)
				->of = node;
	}
	node_schedule(node);
}

void
sim_run(struct sim *sim, uint64_t duration)
{
	uint64_t end = sim->now + duration, next;

	for (unsigned int i = 0; i < sim->node_count; i++)
		plug_in(sim->nodes[i]);
	while ((next = timer_next_due(&sim->events)) <= end) {
		sim->now = MAX(sim->now, next);
		timer_run(&sim->events, sim->now, 1, sim);
	}
	sim->now = end;
	for (unsigned int i = 0; i < sim->node_count; i++) {
		timer_stop(&sim->events, &sim->nodes[i]->wake);
		advance(sim->nodes[i]);
	}
	prefix_tree_clear(&sim->owners, free);
}

void
sim_deliver(struct node *node, const char *from, uint16_t port, const struct writer *message)
{
	CHECK(!message->overflow);
	control_receive(node->control,
			&(struct datagram){ADDR(from), node->addr, port, LISP_CONTROL_PORT,
					   message->start, message->len});
}

const struct packet *
sim_sent(const struct sim *sim, unsigned int back)
{
	CHECK(back < sim->sent_count && back < SIM_SENT_MAX);
	return &sim->sent[(sim->sent_count - 1 - back) % SIM_SENT_MAX];
}

void
sim_read_sent(const struct sim *sim, unsigned int back, struct message *message)
{
	const struct datagram *datagram = &sim_sent(sim, back)->datagram;

	CHECK_EQ(message_read(message, datagram->data, datagram->len), WIRE_OK);
	if (message->type == LISP_ECM)
		CHECK_EQ(message_read(message, message->ecm.inner.data, message->ecm.inner.len),
			 WIRE_OK);
}

void
node_add_rloc(struct node *node, const char *addr)
{
	control_add_rloc(node->control, &(struct local_rloc){ADDR(addr), .up = true});
}

void
node_use_resolver(struct node *node, const char *addr)
{
	CHECK_EQ(map_resolver_add(&node->control->itr, &(struct map_resolver){ADDR(addr)}, NULL),
		 0);
}

void
node_own(struct node *node, const char *eid, const char *rloc, uint32_t ttl)
{
	struct prefix prefix = PREFIX(eid);

	CHECK(database_add(&node->control->etr, &prefix,
			   &(struct database_locator){ADDR(rloc), 1, 100, ttl}) != NULL);
}

static bool
has_usable(const struct set_image *set)
{
	for (unsigned int i = 0; i < set->count; i++)
		if (set->shares[i].up)
			return true;
	return false;
}

const struct forwarding *
node_packet(struct node *node, struct prefix dst)
{
	struct route_image *entry = image_of(prefix_tree_match(&node->table, &dst));
	struct addr source;

	if (entry != NULL && (entry->how.watched ||
			      (entry->how.set != 0 && !has_usable(node->sets[entry->how.set]))))
		map_cache_used(&node->control->itr, &dst);
	if (entry != NULL && (entry->how.set != 0 || entry->how.action != LISP_SEND_MAP_REQUEST))
		return &entry->how;
	source = ADDR(addr_is_ipv6(&dst.addr) ? "2001:db8:5::5" : "203.0.113.5");
	itr_take_miss(&node->control->itr, &dst, &source);
	return NULL;
}

const char *
node_forwarding(const struct node *node, const char *dst)
{
	static char text[512];
	struct prefix key = PREFIX(dst);
	const struct route_image *entry = image_of(prefix_tree_match(&node->table, &key));
	const struct set_image *set;
	size_t len = 0;

	if (entry == NULL)
		return "miss";
	if (entry->how.set == 0) {
		snprintf(text, sizeof(text), "action %u", entry->how.action);
		return text;
	}
	set = node->sets[entry->how.set];
	for (unsigned int i = 0; i < set->count; i++)
		if (set->shares[i].up)
			len += snprintf(text + len, sizeof(text) - len, " %s*%u",
					addr_text(&set->shares[i].addr).s, set->shares[i].weight);
	return len > 0 ? text + 1 : "nowhere";
}
