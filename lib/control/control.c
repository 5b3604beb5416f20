/* SPDX-License-Identifier: BSD-3-Clause */
/* Makes the roles, joins them, and gives each message and event to those that it concerns. */
#include "control/control.h"

#include <stdlib.h>
#include <sys/param.h>

#include "control/multicast_hooks.h"
#include "control/nat_hooks.h"

/* For each role, so that one with a backlog delays no other. */
#define TIMERS_PER_SLICE 64

static bool
is_own_eid(const struct itr *itr, const struct prefix *eid)
{
	const struct database *database = &CONTROL_OF(itr)->etr.database;

	return prefix_tree_match(&database->tree, eid) != NULL ||
	       prefix_tree_match(&database->dynamic, eid) != NULL;
}

static void
check_own_version(struct itr *itr, const struct prefix *eid, const struct addr *rloc,
		  uint16_t version)
{
	etr_check_version(&CONTROL_OF(itr)->etr, eid, rloc, version);
}

static void
report_traffic(struct etr *etr)
{
	struct itr *itr = &CONTROL_OF(etr)->itr;

	for (struct rloc *rloc = rloc_seek(itr, &(struct addr){0}); rloc != NULL;
	     rloc = rloc_next(rloc))
		if (rloc_was_used(itr, rloc))
			smr_note_traffic(etr, &rloc->addr);
}

static void
find_eid_behind(struct etr *etr, const struct addr *addr, struct prefix *eid)
{
	struct rloc *rloc = rloc_find(&CONTROL_OF(etr)->itr, addr);

	if (rloc != NULL)
		*eid = rloc_next_eid(rloc);
}

static void
follow_move(struct etr *etr, const struct record *record, const struct addr *from)
{
	map_cache_take_hint(&CONTROL_OF(etr)->itr, record, from);
}

static const struct prefix_tree *
database_of(const struct server *server)
{
	return &CONTROL_OF(server)->etr.database.tree;
}

static void
answer_from_database(struct server *server, struct reply *reply, const struct prefix *eid)
{
	struct etr *etr = &CONTROL_OF(server)->etr;

	database_reply_add(etr, reply, eid);
	smr_note_peer(etr, reply->incoming->reply_to, HOUR);
}

static bool
has_ddt_roots(const struct server *server)
{
	return ddt_is_resolver(&CONTROL_OF(server)->ddt);
}

static void
walk_ddt(struct server *server, const struct incoming_request *incoming, const struct query *query)
{
	walk_begin(&CONTROL_OF(server)->ddt, incoming, query);
}

static unsigned int
ddt_clear_length(const struct server *server, const struct prefix *host)
{
	return delegations_clear_length(&CONTROL_OF(server)->ddt, host);
}

static bool
locate(const struct ddt *ddt, const struct query *query, enum referral_action *action,
       struct prefix *extent)
{
	return lookup_locate(&CONTROL_OF(ddt)->server, query, action, extent);
}

static void
serve(struct ddt *ddt, const struct incoming_request *incoming, const struct query *query)
{
	lookup_one(&CONTROL_OF(ddt)->server, incoming, query);
}

static struct prefix
unknown_around(const struct ddt *ddt, const struct prefix *eid)
{
	struct record negative;

	lookup_negative(&CONTROL_OF(ddt)->server, eid, &negative);
	return negative.eid;
}

/* With those of the *_hooks.c files, these are the only calls that lead from one role into another.
 */
static const struct itr_hooks itr_hooks = {is_own_eid, check_own_version, nat_review_binding};
static const struct etr_hooks etr_hooks = {report_traffic, find_eid_behind, follow_move,
					   nat_name_rtr,   nat_send_by_rtr, nat_rtr_answered};
static const struct server_hooks server_hooks = {
	database_of,	  answer_from_database, has_ddt_roots,	walk_ddt,
	ddt_clear_length, register_receiver,	list_receivers, nat_notify_by_rtr,
	nat_note_asker,	  nat_note_change};
static const struct ddt_hooks ddt_hooks = {locate, serve, unknown_around};

struct control *
control_new(const struct control_ops *ops, void *io)
{
	struct control *c = calloc(1, sizeof(*c));

	if (c == NULL)
		return NULL;
	core_init(&c->core, &ops->core, io);
	itr_init(&c->itr, &c->core, &ops->itr, &itr_hooks);
	etr_init(&c->etr, &c->core, &ops->etr, &etr_hooks);
	server_init(&c->server, &c->core, &server_hooks);
	ddt_init(&c->ddt, &c->core, &ddt_hooks);
	multicast_init(&c->multicast, &c->core, &multicast_hooks);
	nat_init(&c->nat, &c->core, &ops->nat, &control_nat_hooks);
	return c;
}

void
control_free(struct control *c)
{
	multicast_fini(&c->multicast);
	nat_fini(&c->nat);
	ddt_fini(&c->ddt);
	server_fini(&c->server);
	itr_fini(&c->itr);
	etr_fini(&c->etr);
	core_fini(&c->core);
	explicit_bzero(c, sizeof(*c));
	free(c);
}

unsigned int
control_advance(struct control *c, uint64_t now)
{
	unsigned int fired;

	c->core.now = now;
	fired = timer_run(&c->core.timers, now, TIMERS_PER_SLICE, &c->core);
	fired += timer_run(&c->etr.timers, now, TIMERS_PER_SLICE, &c->etr);
	fired += timer_run(&c->server.timers, now, TIMERS_PER_SLICE, &c->server);
	fired += timer_run(&c->ddt.timers, now, TIMERS_PER_SLICE, &c->ddt);
	fired += timer_run(&c->multicast.timers, now, TIMERS_PER_SLICE, &c->multicast);
	fired += timer_run(&c->nat.timers, now, TIMERS_PER_SLICE, &c->nat);
	return fired + timer_run(&c->itr.timers, now, TIMERS_PER_SLICE, &c->itr);
}

uint64_t
control_next_due(struct control *c)
{
	uint64_t due[] = {timer_next_due(&c->core.timers),   timer_next_due(&c->etr.timers),
			  timer_next_due(&c->server.timers), timer_next_due(&c->itr.timers),
			  timer_next_due(&c->ddt.timers),    timer_next_due(&c->multicast.timers),
			  timer_next_due(&c->nat.timers)};
	uint64_t first = NEVER;

	for (size_t i = 0; i < ARRAY_SIZE(due); i++)
		first = MIN(first, due[i]);
	return first;
}

void
control_set_roles(struct control *c, unsigned int roles)
{
	unsigned int changed = c->core.roles ^ roles;

	c->core.roles = roles;
	if (changed & ROLE_ETR)
		database_announce_all(&c->etr);
	if (changed & ROLE_PITR)
		subscribe_resume(&c->itr);
	if (changed & ~roles & ROLE_MAP_SERVER) {
		server_resign(&c->server);
		multicast_resign(&c->multicast);
	}
	if (changed & ~roles & ROLE_MAP_RESOLVER)
		walks_abandon(&c->ddt);
	nat_review(&c->nat);
}

void
control_set_identity(struct control *c, const struct xtr_identity *identity)
{
	static const uint8_t none[LISP_XTR_ID_LEN];

	c->core.identity = *identity;
	c->core.identified = memcmp(identity->xtr_id, none, sizeof(none)) != 0;
	register_restart(&c->etr);
	subscribe_resume(&c->itr);
}

void
control_keys_changed(struct control *c)
{
	register_restart(&c->etr);
	sessions_refresh(&c->server, false);
	map_resolvers_forgive(&c->itr);
	nat_review(&c->nat);
}

void
control_set_trusted(struct control *c, unsigned int features)
{
	unsigned int changed = c->core.trusted ^ features;

	c->core.trusted = features;
	header_fields_review(&c->itr);
	if (changed & TRUSTED_VERSIONS)
		database_announce_all(&c->etr);
}

static void
rlocs_changed(struct control *c)
{
	database_announce_all(&c->etr);
	subscribe_rlocs_changed(&c->itr);
	receiver_site_review(&c->multicast);
	nat_review(&c->nat);
}

void
control_add_rloc(struct control *c, const struct local_rloc *rloc)
{
	local_rloc_add(&c->core, rloc);
	rlocs_changed(c);
}

void
control_del_rloc(struct control *c, const struct addr *addr)
{
	local_rloc_del(&c->core, addr);
	rlocs_changed(c);
}

void
control_set_rloc_up(struct control *c, const struct addr *addr, bool up)
{
	if (local_rloc_set_up(&c->core, addr, up))
		rlocs_changed(c);
}

bool
control_restore(struct control *c, const void *key_bytes, size_t key_len, const void *bytes,
		size_t len)
{
	struct reader key = reader_of(key_bytes, key_len), value = reader_of(bytes, len);
	bool kept = true;

	switch (read_u8(&key)) {
	case STORED_NONCES:
		nonces_restore(&c->core, &value);
		break;
	case STORED_PUBLICATION:
		kept = subscribe_restore(&c->itr, &key, &value);
		break;
	case STORED_ONE_TIME_KEY:
		kept = used_key_restore(&c->server, &key);
		break;
	case STORED_ETR_NONCES:
		kept = replay_restore(&c->server, &key, &value);
		break;
	case STORED_REGISTRATION:
		kept = saved_restore(&c->server, &key, &value);
		break;
	case STORED_SUBSCRIPTION:
		kept = subscription_restore(&c->server, &key, &value);
		break;
	default:
		return false;
	}
	return kept && key.error == WIRE_OK && value.error == WIRE_OK;
}

void
control_start(struct control *c, uint64_t unix_seconds)
{
	nonces_start(&c->core, unix_seconds);
	if (saved_is_restoring(&c->server) || !RB_EMPTY(&c->server.histories))
		merged_lists_were_lost(&c->multicast);
	saved_start(&c->server);
}

void
control_stored(struct control *c, uint64_t ticket, const char *failure)
{
	unsigned int renewals = c->core.nonces.renewals;

	persist_done(&c->core, ticket, failure);
	if (c->core.nonces.renewals != renewals) {
		register_resume(&c->etr);
		subscribe_resume(&c->itr);
	}
}

/* Also tells whose the request is: with LISP-SEC, a Map-Server's EID-AD shows an ETR's. */
static bool
open_security(struct control *c, struct incoming_request *incoming, const struct reader *security,
	      bool *for_etr)
{
	*for_etr =
		incoming->inner == NULL || !(c->core.roles & (ROLE_MAP_SERVER | ROLE_MAP_RESOLVER));
	if (security == NULL)
		return !c->core.lisp_sec_required ||
		       (incoming->message->flags & LISP_REQUEST_PROBE);

	incoming->secured = true;
	ecm_security_read(*security, &incoming->security);
	ecm_security_settle(&incoming->security);
	if (incoming->security.eid_ad.len == 0)
		return !*for_etr && lookup_unwrap(&c->server, incoming);
	*for_etr = true;
	return etr_unwrap(&c->etr, incoming);
}

/* A resolver answers it too, as not authoritative, for its own walk might lead back here. */
static bool
is_for_ddt(const struct control *c, uint32_t ecm_flags)
{
	return (ecm_flags & LISP_ECM_DDT) && (ddt_is_node(&c->ddt) || ddt_is_resolver(&c->ddt));
}

/* inner, security and ecm_flags are those of the ECM around the request, if there is one. */
static void
dispatch_request(struct control *c, const struct message *request, const struct datagram *outer,
		 const struct datagram *inner, const struct reader *security, uint32_t ecm_flags)
{
	struct incoming_request incoming = {
		request, outer, inner,
		incoming_choose_rloc(&c->core, &request->request, &outer->src),
		.by_ddt = is_for_ddt(c, ecm_flags)};
	/* RFC 9301 5.8: a probe never travels through the mapping system. */
	bool misplaced = inner != NULL && (request->flags & LISP_REQUEST_PROBE);
	bool opened, for_etr;

	c->core.counters[COUNTER_REQUESTS_RECEIVED]++;
	if (request->flags & LISP_REQUEST_SMR) {
		itr_take_smr(&c->itr, &request->request);
		bindings_take_smr(&c->nat, &request->request);
		if (!(request->flags & LISP_REQUEST_PROBE))
			return;
	}
	if (!misplaced)
		itr_take_piggyback(&c->itr, request->records);

	if (misplaced || (request->flags & LISP_REQUEST_NO_REPLY)) {
		c->core.counters[COUNTER_REQUESTS_IGNORED]++;
		return;
	}
	opened = open_security(c, &incoming, security, &for_etr);
	if (incoming.by_ddt)
		ddt_take_request(&c->ddt, &incoming, opened && !for_etr);
	else if (!opened)
		core_complain(&c->core, COUNTER_SECURITY_REFUSED, "Map-Request from %s %s",
			      addr_text(&outer->src).s,
			      security != NULL ? "has a one-time key that no key of ours opens"
					       : "lacks LISP-SEC");
	else if (!for_etr)
		lookup_request(&c->server, &incoming);
	else if (incoming.reply_to == NULL)
		c->core.counters[COUNTER_REQUESTS_IGNORED]++;
	else if (!bindings_answer_probe(&c->nat, &incoming))
		etr_answer_request(&c->etr, &incoming);
	explicit_bzero(&incoming.otk, sizeof(incoming.otk));
}

/* A subscription may have the key that we register with. Its nonces have left 0 behind. */
static void
dispatch_notify(struct control *c, const struct message *notify, const struct datagram *datagram)
{
	if (etr_take_notify(&c->etr, notify, &datagram->src) ||
	    list_cache_take_notify(&c->multicast, notify, datagram) ||
	    (notify->nonce == 0 && etr_take_departure(&c->etr, notify, datagram)) ||
	    itr_take_notify(&c->itr, notify, datagram) ||
	    (notify->nonce != 0 && etr_take_departure(&c->etr, notify, datagram)) ||
	    relays_take_bare_notify(&c->nat, notify, datagram))
		return;
	c->core.counters[COUNTER_NOTIFIES_UNEXPECTED]++;
}

static void
dispatch(struct control *c, const struct message *message, const struct datagram *datagram)
{
	if (message->type == LISP_MAP_REQUEST) {
		dispatch_request(c, message, datagram, NULL, NULL, 0);
	} else if (message->type == LISP_MAP_REPLY) {
		if (!list_cache_take_reply(&c->multicast, message, &datagram->src) &&
		    (!ddt_is_resolver(&c->ddt) || !walks_own_reply(&c->ddt, message->nonce)))
			itr_take_reply(&c->itr, message, &datagram->src);
	} else if (message->type == LISP_MAP_REFERRAL) {
		walks_take_referral(&c->ddt, message, &datagram->src);
	} else if (message->type == LISP_MAP_NOTIFY) {
		dispatch_notify(c, message, datagram);
	} else if (message->type == LISP_INFO) {
		nat_take_info(&c->nat, message, datagram);
	} else if (!(c->core.roles & ROLE_MAP_SERVER)) {
		core_complain(&c->core, COUNTER_MESSAGES_UNEXPECTED,
			      "%s from %s, but this is no Map-Server",
			      message_type_name(message->type), addr_text(&datagram->src).s);
	} else if (message->type == LISP_MAP_REGISTER) {
		server_take_register(&c->server, message, datagram, NULL);
	} else if (!source_itr_acknowledged(&c->multicast, message, &datagram->src) &&
		   !departure_acknowledged(&c->server, message, &datagram->src)) {
		publish_acknowledged(&c->server, message, &datagram->src);
	}
}

/* Reads the message inside an ECM in its place. That is a Map-Request, or NAT traversal's. */
static enum wire_error
open_ecm(struct control *c, struct message *message, const struct datagram *outer)
{
	uint32_t flags = message->flags;
	struct reader security = message->ecm.security;
	struct datagram inner = message->ecm.inner;
	enum wire_error error = message_read(message, inner.data, inner.len);

	if (error == WIRE_OK && message->type == LISP_MAP_REQUEST)
		dispatch_request(c, message, outer, &inner,
				 flags & LISP_ECM_SECURITY ? &security : NULL, flags);
	else if (error == WIRE_OK &&
		 !nat_take_encapsulated(&c->nat, message,
					&(struct envelope){outer, &inner, flags, security}))
		core_complain(&c->core, COUNTER_MESSAGES_UNEXPECTED, "encapsulated %s from %s",
			      message_type_name(message->type), addr_text(&outer->src).s);
	return error;
}

enum wire_error
control_receive(struct control *c, const struct datagram *datagram)
{
	struct message message;
	enum wire_error error;

	if (datagram->dst_port == LISP_DATA_PORT)
		return rtr_take_data(&c->nat, datagram);
	error = message_read(&message, datagram->data, datagram->len);
	if (error == WIRE_OK && message.type == LISP_ECM)
		error = open_ecm(c, &message, datagram);
	else if (error == WIRE_OK)
		dispatch(c, &message, datagram);
	if (error != WIRE_OK)
		core_complain(&c->core, COUNTER_MESSAGES_MALFORMED, "dropped a %s from %s: %s",
			      message_type_name(message.type), addr_text(&datagram->src).s,
			      wire_error_text(error));
	return error;
}

void
control_sent_late(struct control *c, const struct addr *to, enum counter counter)
{
	struct map_resolver *resolver = map_resolver_find(&c->itr, to);
	struct map_server *server;

	c->core.counters[counter]++;
	if (counter == COUNTER_REQUESTS_SENT && resolver != NULL)
		resolver->requests++;
	TAILQ_FOREACH(server, &c->etr.map_servers, link) {
		if (counter == COUNTER_REGISTERS_SENT && addr_equal(&server->addr, to)) {
			server->obstacle = DROP_NONE;
			server->sent++;
		}
	}
}
