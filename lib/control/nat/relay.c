/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The RTR has no site's key, so it cannot tell a good Map-Register from a bad one. It keeps only
 * where each came from, for a few seconds. What is bound are the records of the Map-Notify, which
 * are those that the Map-Server has accepted.
 */
#include <stdlib.h>

#include "control/nat/nat.h"

#define PATIENCE (3 * SECOND)

struct relayed {
	RB_ENTRY(relayed) link;
	struct timer timer;
	uint64_t nonce;
	struct nat_origin origin;
	bool contested;
};

static int
compare_relayed(const struct relayed *a, const struct relayed *b)
{
	return COMPARE(a->nonce, b->nonce)
		       ?: memcmp(a->origin.xtr_id, b->origin.xtr_id, LISP_XTR_ID_LEN)
		       ?: addr_compare(&a->origin.server, &b->origin.server);
}

TREE_FUNCTIONS(relayed_tree, relayed, link, compare_relayed)

static void
relayed_free(struct nat *nat, struct relayed *relayed)
{
	timer_stop(&nat->timers, &relayed->timer);
	RB_REMOVE(relayed_tree, &nat->relays.waiting, relayed);
	nat->relays.waiting_count--;
	free(relayed);
}

static void
on_timer(void *owner, struct timer *timer)
{
	relayed_free(owner, OWNER(timer, struct relayed, timer));
}

void
relays_abandon(struct nat *nat)
{
	struct relayed *relayed, *next;

	RB_FOREACH_SAFE(relayed, relayed_tree, &nat->relays.waiting, next)
		relayed_free(nat, relayed);
}

/* Anyone could run a server of their own, and have it accept any prefix. */
static bool
is_trusted(struct nat *nat, const struct addr *server)
{
	const struct addr source = nat->core->ops->source(nat->core->io, server);

	return nat_peer_find(&nat->relays.servers, server) != NULL ||
	       nat->hooks->is_resolver(nat, server) ||
	       ((nat->core->roles & ROLE_MAP_SERVER) && addr_equal(&source, server));
}

/*
 * A Map-Notify does not say which of two messages with one nonce it accepts. So if they come from
 * two places neither is bound, or a stranger who foresees a nonce could have the site's packets.
 */
static const char *
remember(struct nat *nat, const struct message *message, const struct nat_origin *origin)
{
	struct relayed key = {.nonce = message->nonce, .origin = *origin};
	struct relayed *relayed = RB_FIND(relayed_tree, &nat->relays.waiting, &key);
	const unsigned int count = nat->relays.waiting_count;

	if (relayed != NULL) {
		relayed->contested |= memcmp(&relayed->origin, origin, sizeof(*origin)) != 0;
		timer_start(&nat->timers, &relayed->timer, nat->core->now + PATIENCE, on_timer);
		return relayed->contested ? "its nonce has also come from elsewhere" : NULL;
	}
	if (count < RELAYS_WAITING_MAX ||
	    (count < 2 * RELAYS_WAITING_MAX && bindings_know(nat, message->records, origin)))
		relayed = malloc(sizeof(*relayed));
	if (relayed == NULL)
		return "too many wait for their Map-Servers";
	*relayed = key;
	RB_INSERT(relayed_tree, &nat->relays.waiting, relayed);
	nat->relays.waiting_count++;
	timer_start(&nat->timers, &relayed->timer, nat->core->now + PATIENCE, on_timer);
	return NULL;
}

/* Returns why it is not relayed, or NULL. */
static const char *
admit(struct nat *nat, const struct message *message, const struct envelope *ecm)
{
	const struct datagram *outer = ecm->outer;
	struct nat_origin origin = {
		{outer->src, outer->dst, outer->src_port, LISP_CONTROL_PORT},
		ecm->inner->src,
		ecm->inner->dst,
	};

	memcpy(origin.xtr_id, message->identity.xtr_id, LISP_XTR_ID_LEN);
	if (!message->identified)
		return "it has no xTR-ID";
	if (outer->src_port == 0 || !addr_is_routable(&outer->src) ||
	    local_rloc_find(nat->core, &outer->dst) == NULL)
		return "it was not sent from a routable address to an `rloc`";
	if (!is_trusted(nat, &origin.server))
		return "that is no `map-resolver` or `rtr-map-server` of ours";
	return remember(nat, message, &origin);
}

void
relays_take_register(struct nat *nat, const struct message *message, const struct envelope *ecm)
{
	const struct addr *server = &ecm->inner->dst;
	struct nat_peer *peer = nat_peer_find(&nat->relays.servers, server);
	const char *obstacle = admit(nat, message, ecm);
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));

	if (obstacle != NULL) {
		core_complain(nat->core, COUNTER_REGISTERS_NOT_RELAYED,
			      "did not relay a Map-Register from %s to %s: %s",
			      addr_text(&ecm->outer->src).s, addr_text(server).s, obstacle);
		return;
	}
	ecm_write(&w, LISP_ECM_RELAYED, NULL, ecm->inner);
	core_send(nat->core, &ecm->outer->dst, server, LISP_CONTROL_PORT, &w,
		  COUNTER_REGISTERS_RELAYED);
	if (peer != NULL) {
		peer->registers++;
		peer->register_at = nat->core->now;
	}
}

static void
send_to_site(struct nat *nat, const struct nat_origin *site, const struct datagram *notify)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));

	data_control_write(&w, &(struct datagram){site->server, site->behind, LISP_CONTROL_PORT,
						  LISP_CONTROL_PORT, notify->data, notify->len});
	core_send(nat->core, &site->pinhole.local, &site->pinhole.remote, site->pinhole.remote_port,
		  &w, COUNTER_NOTIFIES_RELAYED);
}

/* Returns what is wrong with a Map-Notify's signature for us, or NULL. */
static const char *
check_signature(const struct nat *nat, const struct envelope *ecm)
{
	const struct nat_peer *peer = nat_peer_find(&nat->relays.servers, &ecm->outer->src);
	const struct keychain *keys = peer != NULL ? peer->keys : NULL;

	if (!(ecm->flags & LISP_ECM_SECURITY))
		return keys != NULL ? "it is not signed: give its `rtr` line our key" : NULL;
	if (keys == NULL)
		return "it is signed: give us the key with `rtr-map-server add`";
	return rtr_security_verify(ecm->security, ecm->inner,
				   keychain_find(keys, rtr_security_key_id(ecm->security)))
		       ? NULL
		       : "its MAC is wrong";
}

/* It is only a reason to ask if it names another RTR, and is the site's business if it names us. */
static bool
take_unsolicited(struct nat *nat, const struct message *notify, const struct envelope *ecm)
{
	struct record_list records = notify->records;
	const struct bound_prefix *bound;
	const struct nat_binding *binding;
	struct record record;

	if (!record_list_next(&records, &record) ||
	    (bound = bound_prefix_of(prefix_tree_find(&nat->bindings.tree, &record.eid))) == NULL)
		return false;
	if (!local_rloc_in(nat->core, &record)) {
		nat->hooks->ask(nat, &record.eid);
		return true;
	}
	if (check_signature(nat, ecm) != NULL)
		return false;
	LIST_FOREACH(binding, &bound->bindings, link)
		if (addr_equal(&binding->origin.server, &ecm->outer->src) &&
		    (!notify->identified ||
		     memcmp(binding->origin.xtr_id, notify->identity.xtr_id, LISP_XTR_ID_LEN) == 0))
			send_to_site(nat, &binding->origin, ecm->inner);
	return true;
}

bool
relays_take_bare_notify(struct nat *nat, const struct message *notify,
			const struct datagram *datagram)
{
	return nat->bindings.count > 0 && is_trusted(nat, &datagram->src) &&
	       take_unsolicited(nat, notify, &(struct envelope){datagram, datagram});
}

void
relays_take_notify(struct nat *nat, const struct message *notify, const struct envelope *ecm)
{
	struct relayed key = {.nonce = notify->nonce, .origin.server = ecm->outer->src}, *relayed;
	const char *fault = check_signature(nat, ecm);

	memcpy(key.origin.xtr_id, notify->identity.xtr_id, LISP_XTR_ID_LEN);
	relayed = RB_FIND(relayed_tree, &nat->relays.waiting, &key);
	if (fault == NULL && relayed != NULL && !relayed->contested) {
		/* A site that hears nothing tries another RTR, which may have room. */
		if (bindings_take(nat, notify->records, &relayed->origin))
			send_to_site(nat, &relayed->origin, ecm->inner);
		relayed_free(nat, relayed);
	} else if (fault != NULL || relayed != NULL || !is_trusted(nat, &ecm->outer->src) ||
		   !take_unsolicited(nat, notify, ecm)) {
		core_complain(nat->core, COUNTER_NOTIFIES_NOT_RELAYED,
			      "did not relay a Map-Notify from %s: %s",
			      addr_text(&ecm->outer->src).s,
			      fault ?: "it answers no one Map-Register");
	}
}
