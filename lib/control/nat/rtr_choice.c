/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A site behind a NAT uses one RTR at a time. Its Map-Registers keep the NAT's entry alive, and
 * their Map-Notifies show that the RTR is. When those stop, the Map-Servers are asked directly. If
 * one answers, the fault is the RTR's and the next is tried. If none does, another would not help.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "base/hash.h"
#include "control/nat/nat.h"

#define DYNAMIC_PORTS 0xc000
/* What a Map-Register has left for one record, with the longest MAC and an xTR-ID. */
#define RECORD_MAX                                                                       \
	(LISP_PACKET_MAX_IPV4 - IPV4_HEADER_LEN - UDP_HEADER_LEN - RELAY_OVERHEAD - 16 - \
	 DIGEST_MAX - LISP_XTR_ID_LEN - LISP_SITE_ID_LEN)
#define FAILURES_PER_LEAP 4
/* A Map-Server that restarts forgets whom to tell of a new RTR, until they ask again. */
#define TTL_MAX_MIN (BINDING_LIFETIME / MINUTE)

static bool
offers(const struct nat_server *server, const struct addr *rtr)
{
	for (unsigned int i = 0; server->known && i < server->info.rtr_count; i++)
		if (addr_equal(&server->info.rtrs[i], rtr))
			return true;
	return false;
}

static bool
is_offered(const struct nat *nat, const struct addr *rtr)
{
	const struct nat_server *server;

	TAILQ_FOREACH(server, &nat->site.servers, link)
		if (offers(server, rtr))
			return true;
	return false;
}

/* It is the same after a restart, and differs between the sites behind one NAT. */
static void
derive_identity(struct nat *nat, const struct addr *local)
{
	const struct prefix_node *first = prefix_tree_first(nat->hooks->database(nat));
	const struct prefix eid = first != NULL ? first->prefix : (struct prefix){0};
	uint8_t digest[DIGEST_MAX] = {1};

	crypto_hmac(DIGEST_SHA256, (struct bytes){local, sizeof(*local)},
		    (struct bytes){&eid, sizeof(eid)}, 0, 0, digest);
	memcpy(nat->site.relay.identity.xtr_id, digest, LISP_XTR_ID_LEN);
	nat->site.relay.identified = true;
}

/* Each site has its own order, so those of a dead RTR spread over the others. */
static uint64_t
rank_of(const struct nat *nat, const struct addr *rtr)
{
	const uint32_t seed = bytes_hash(0, nat->site.relay.identity.xtr_id, LISP_XTR_ID_LEN);
	struct reader bytes = reader_of(rtr->bytes, sizeof(rtr->bytes));

	return (uint64_t)bytes_hash(seed, rtr, sizeof(*rtr)) << 32 | read_u32(&bytes);
}

/* The one after the present RTR, which may be that again. It has no family if none is offered. */
static struct addr
next_rtr(const struct nat *nat)
{
	const uint64_t from = nat->site.relay.in_use ? rank_of(nat, &nat->site.rtr) + 1 : 0;
	const struct nat_server *server;
	struct addr best = {0};

	TAILQ_FOREACH(server, &nat->site.servers, link)
		for (unsigned int i = 0; server->known && i < server->info.rtr_count; i++)
			if (best.family == FAMILY_NONE ||
			    rank_of(nat, &server->info.rtrs[i]) - from < rank_of(nat, &best) - from)
				best = server->info.rtrs[i];
	return best;
}

static void
drop_default(struct nat *nat, struct prefix_node *node)
{
	nat->hooks->unpin(nat, &node->prefix);
	prefix_tree_remove(&nat->site.defaults, node);
	free(node);
}

/* Of each instance and family in the database. The RTR does the resolving. */
static void
on_defaults_timer(void *owner, struct timer *timer)
{
	struct nat_site *site = OWNER(timer, struct nat_site, defaults_timer);
	struct nat *nat = owner;
	const struct prefix_tree *database = nat->hooks->database(nat);
	const struct pinned_locator rtr = {
		{site->rtr, .remote_port = LISP_DATA_PORT, .local_port = site->port}, 1, 100};
	const struct prefix_node *node = prefix_tree_first(database);

	site->defaults_again_at = nat->core->now + SECOND;
	while (node != NULL) {
		struct prefix all = prefix_truncate(&node->prefix, 0);

		if (!addr_is_mac(&all.addr) &&
		    prefix_tree_open(&site->defaults, &all, sizeof(*node)) != NULL)
			nat->hooks->pin(nat, &all, &rtr, 1);
		memset(all.addr.bytes, 0xff, addr_size(&all.addr));
		all.len = addr_bits(&all.addr);
		node = prefix_tree_seek(database, &all);
		if (node != NULL && prefix_equal(&node->prefix, &all))
			node = prefix_tree_next(node);
	}
	PREFIX_TREE_FOREACH(kept, &site->defaults)
		if (prefix_tree_first_within(database, &kept->prefix) == NULL)
			drop_default(nat, kept);
}

static void
on_watchdog(void *owner, struct timer *timer)
{
	struct nat_site *site = OWNER(timer, struct nat_site, watchdog);

	site->answered = false;
	site->doubted = true;
	discovery_restart(owner);
}

static void
watch_for(struct nat *nat, uint64_t time)
{
	nat->site.doubted = false;
	timer_start(&nat->timers, &nat->site.watchdog, nat->core->now + time, on_watchdog);
}

void
rtr_answered(struct nat *nat)
{
	struct nat_site *site = &nat->site;

	if (!site->answered || !timer_running(&site->defaults_timer))
		timer_start(&nat->timers, &site->defaults_timer,
			    MAX(nat->core->now, site->answered ? site->defaults_again_at : 0),
			    on_defaults_timer);
	site->answered = true;
	site->failures = 0;
	watch_for(nat, site->relay.keepalive + RTR_PATIENCE);
}

void
rtr_choice_fini(struct nat *nat)
{
	timer_stop(&nat->timers, &nat->site.watchdog);
	timer_stop(&nat->timers, &nat->site.defaults_timer);
	PREFIX_TREE_FOREACH(node, &nat->site.defaults)
		drop_default(nat, node);
}

/* With no family, none. The site's packets go to the old one until the new one has answered. */
static void
use(struct nat *nat, const struct addr *rtr)
{
	struct nat_site *site = &nat->site;

	site->rtr = *rtr;
	site->relay.in_use = rtr->family != FAMILY_NONE;
	site->answered = site->doubted = false;
	timer_stop(&nat->timers, &site->defaults_timer);
	if (site->relay.in_use) {
		site->local = nat->core->ops->source(nat->core->io, rtr);
		watch_for(nat, RTR_PATIENCE);
	} else {
		rtr_choice_fini(nat);
	}
	nat->hooks->set_relay(nat, &site->relay);
}

/* A server that does not offer the RTR would refuse what that relays, but can be told of it. */
static enum register_way
way_to(const struct nat *nat, const struct nat_server *server)
{
	if (!server->known || (!nat->site.relay.in_use && discovery_witness(nat) != NULL))
		return REGISTER_NOT_YET;
	return nat->site.relay.in_use && offers(server, &nat->site.rtr) ? REGISTER_BY_RTR
									: REGISTER_DIRECTLY;
}

static bool
is_undecided(const struct nat *nat)
{
	const struct nat_server *server;

	TAILQ_FOREACH(server, &nat->site.servers, link)
		if (server->known)
			return false;
	return !TAILQ_EMPTY(&nat->site.servers);
}

void
rtr_choice_review(struct nat *nat)
{
	const struct nat_server *witness = discovery_witness(nat);
	struct nat_site *site = &nat->site;
	struct nat_server *server;
	struct addr rtr = {0};

	if (witness != NULL && !site->relay.identified) {
		site->port = DYNAMIC_PORTS | core_random(nat->core);
		derive_identity(nat, &witness->local);
	}
	if (!(nat->core->roles & ROLE_ETR))
		rtr = (struct addr){0};
	else if (is_undecided(nat) || (witness != NULL && is_offered(nat, &site->rtr)))
		rtr = site->rtr;
	else if (witness != NULL)
		rtr = next_rtr(nat);
	if (!addr_equal(&rtr, &site->rtr))
		use(nat, &rtr);
	TAILQ_FOREACH(server, &site->servers, link) {
		if (server->way != way_to(nat, server)) {
			server->way = way_to(nat, server);
			nat->hooks->set_way(nat, &server->addr, server->way);
		}
	}
}

static void
give_up(struct nat *nat)
{
	struct nat_site *site = &nat->site;
	const struct addr next = next_rtr(nat);

	if (site->failures++ == 0)
		core_complain(nat->core, COUNTER_RTRS_SILENT,
			      "no Map-Notify comes through RTR %s, though its Map-Server answers",
			      addr_text(&site->rtr).s);
	/* The ETR begins anew with each RTR, and so never comes to suspect its nonces itself. */
	if (site->failures % FAILURES_PER_LEAP == 0)
		nonce_leap(nat->core);
	use(nat, &next);
}

void
rtr_choice_take_answer(struct nat *nat, bool was_silent)
{
	struct nat_site *site = &nat->site;
	struct addr local;

	rtr_choice_review(nat);
	if (!site->relay.in_use)
		return;
	local = nat->core->ops->source(nat->core->io, &site->rtr);
	/* The RTR has not had a fair try while the server or the way out was gone. */
	if (!addr_equal(&local, &site->local) || (site->doubted && was_silent))
		use(nat, &site->rtr);
	else if (site->doubted)
		give_up(nat);
	rtr_choice_review(nat);
}

void
rtr_choice_set_keepalive(struct nat *nat, uint64_t interval)
{
	nat->site.relay.keepalive = interval;
	if (nat->site.relay.in_use)
		use(nat, &nat->site.rtr);
}

static void
insert_locator(struct record *record, const struct locator *locator)
{
	struct locator *all = record->locators;
	unsigned int at = record->locator_count++;

	for (; at > 0 &&
	       (all[at - 1].hop_count > 0 || addr_compare(&all[at - 1].addr, &locator->addr) > 0);
	     at--)
		all[at] = all[at - 1];
	all[at] = *locator;
}

static bool
fits(const struct record *record)
{
	uint8_t buffer[RECORD_MAX];
	struct writer w = writer_of(buffer, sizeof(buffer));

	record_write(&w, record);
	return !w.overflow;
}

/*
 * The RTR takes the place of the router's own IPv4 RLOCs, with the preferences of the best. The one
 * that sends to it stays, with R clear, for the RTR to find those preferences by.
 */
void
rtr_name_in(const struct nat *nat, struct record *record)
{
	const unsigned int count = record->locator_count;
	struct locator best = {0};
	uint8_t reachable = 0;

	record->locator_count = 0;
	for (const struct locator *l = record->locators; l < record->locators + count; l++) {
		if (!addr_equal(&l->addr, &nat->site.rtr) &&
		    (l->addr.family != FAMILY_IPV4 ||
		     local_rloc_find(nat->core, &l->addr) == NULL)) {
			record->locators[record->locator_count++] = *l;
			continue;
		}
		if (best.addr.family == FAMILY_NONE || l->priority < best.priority)
			best = *l;
		reachable |= l->flags & LISP_LOCATOR_REACHABLE;
	}
	if (best.addr.family != FAMILY_NONE) {
		record->ttl = MIN(record->ttl, TTL_MAX_MIN);
		best.hop_count = 0;
		best.addr = nat->site.rtr;
		best.flags = reachable;
		insert_locator(record, &best);
		best.addr = nat->site.local;
		best.flags = LISP_LOCATOR_LOCAL;
		if (best.addr.family != FAMILY_NONE)
			insert_locator(record, &best);
	}
	while (!fits(record) && record_drop_locator(record))
		continue;
}

/* From the data port, so that the NAT's entry for it lets the RTR's data packets in. */
enum drop
rtr_send_register(struct nat *nat, const struct addr *server, const struct writer *message)
{
	struct core *core = nat->core;
	const struct addr local = core->ops->source(core->io, &nat->site.rtr);
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	enum drop obstacle;

	if (local.family == FAMILY_NONE)
		return DROP_NO_ROUTE;
	/* The route has moved to another RLOC, which may be behind another NAT or none. */
	if (!addr_equal(&local, &nat->site.local))
		discovery_restart(nat);
	ecm_write(&w, LISP_ECM_FOR_RTR, NULL,
		  &(struct datagram){local, *server, LISP_CONTROL_PORT, LISP_CONTROL_PORT,
				     message->start, message->len});
	obstacle = core->ops->send(core->io,
				   &(struct datagram){local, nat->site.rtr, LISP_DATA_PORT,
						      LISP_CONTROL_PORT, buffer, w.len},
				   COUNTER_REGISTERS_SENT);
	core->counters[COUNTER_REGISTERS_SENT] += obstacle == DROP_NONE;
	return obstacle;
}

static bool
is_for_another(const struct nat *nat, const struct message *notify)
{
	static const uint8_t none[LISP_XTR_ID_LEN];
	const struct xtr_identity *own =
		nat->core->identified ? &nat->core->identity : &nat->site.relay.identity;

	return memcmp(notify->identity.xtr_id, none, sizeof(none)) != 0 &&
	       memcmp(notify->identity.xtr_id, own->xtr_id, sizeof(none)) != 0;
}

enum wire_error
rtr_take_data(struct nat *nat, const struct datagram *datagram)
{
	struct datagram inner;
	struct message notify;
	enum wire_error error = data_control_read(datagram, &inner);

	if (error == WIRE_OK)
		error = message_read(&notify, inner.data, inner.len);
	if (error != WIRE_OK)
		core_complain(nat->core, COUNTER_MESSAGES_MALFORMED,
			      "dropped a Data-Map-Notify from %s: %s", addr_text(&datagram->src).s,
			      wire_error_text(error));
	else if (notify.type != LISP_MAP_NOTIFY || !addr_equal(&datagram->src, &nat->site.rtr))
		nat->core->counters[COUNTER_MESSAGES_UNEXPECTED]++;
	else if (is_for_another(nat, &notify))
		core_complain(nat->core, COUNTER_NOTIFIES_UNEXPECTED,
			      "Data-Map-Notify from %s is for another xTR-ID",
			      addr_text(&datagram->src).s);
	else
		nat->hooks->take_notify(nat, &notify, &inner);
	return error;
}
