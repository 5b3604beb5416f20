/* SPDX-License-Identifier: BSD-3-Clause */
/* A Map-Referral at a Map-Resolver (RFC 8111 7.3.2 to 7.3.4, 8.2, 10.4). */
#include <sys/param.h>

#include "control/ddt/ddt.h"

/* Each may cost the check of a signature. */
#define RECORDS_READ_MAX (1 + OWN_KEYS_MAX)

static bool
is_revocation(const struct referral *record)
{
	for (unsigned int i = 0; i < record->locator_count; i++)
		if (!record->locators[i].revoked)
			return false;
	return record->locator_count > 0;
}

static void
take_revocation(struct ddt *ddt, const struct ddt_walk *walk, const struct addr *from,
		struct referral *record)
{
	delegate_set node = walk_awaits(walk, from);

	for (unsigned int i = 0; i < walk->at->count; i++) {
		struct node_key *key = walk->at->delegates[i].key;

		if (!(node >> i & 1) || !node_key_revoke(ddt, key, record))
			continue;
		core_complain(ddt->core, COUNTER_DDT_KEYS_REVOKED,
			      "DDT node %s has revoked its key with tag %u", addr_text(from).s,
			      key->tag);
		/* Whoever stole the key may have signed any of it. */
		referral_cache_clear_below(ddt, walk->at);
	}
}

static bool
is_within(const struct branch *branch, const struct referral *referral)
{
	return branch->is_root || prefix_contains(&branch->node.prefix, &referral->eid);
}

/* RFC 8111 10.4: a key speaks only for the prefix that it was delegated with. */
static bool
is_authentic(struct ddt *ddt, const struct branch *at, delegate_set node, struct referral *referral)
{
	for (unsigned int i = 0; i < at->count && at->secure && is_within(at, referral); i++)
		if ((node >> i & 1) && node_key_verify(ddt, at->delegates[i].key, referral))
			return true;
	return !at->secure;
}

/* RFC 8111 7.3.3: nothing of it is cached, and another node is tried. */
static void
take_error(struct ddt *ddt, struct ddt_walk *walk, delegate_set node, enum counter counter,
	   const char *what)
{
	core_complain(ddt->core, counter, "DDT node %s %s for %s",
		      addr_text(&walk->at->delegates[walk->step.current].addr).s, what,
		      prefix_text(&walk->eid).s);
	walk->step.refused |= node;
	walk->step.lame = true;
	walk_ask_next(ddt, walk);
}

/* RFC 8111 7.3.4 */
static void
take_delegation(struct ddt *ddt, struct ddt_walk *walk, delegate_set node,
		const struct referral *referral)
{
	struct branch *below;

	if (!walk->at->is_root && referral->eid.len <= walk->at->node.prefix.len) {
		take_error(ddt, walk, node, COUNTER_REFERRAL_LOOPS, "refers in a loop");
	} else if ((below = walk_learn(ddt, walk, referral)) == NULL) {
		take_error(ddt, walk, node, COUNTER_REFERRALS_LAME, "names no usable node");
	} else {
		walk_enter(ddt, walk, below);
		branch_put(ddt, below);
	}
}

/* A site may be registered with any of the Map-Servers, so the narrowest answer holds. */
static void
take_not_registered(struct ddt *ddt, struct ddt_walk *walk, delegate_set node,
		    const struct referral *referral)
{
	struct walk_step *step = &walk->step;
	uint32_t ttl = referral->incomplete ? 0 : referral->ttl;

	step->vacant_len = MAX(step->vacant_len, referral->eid.len);
	step->vacant_ttl = step->unregistered ? MIN(step->vacant_ttl, ttl) : ttl;
	step->unregistered = true;
	step->refused |= node;
	walk_ask_next(ddt, walk);
}

/* One deployed Map-Server names its whole authority as the hole, with its sites in it. */
static void
take_hole(struct ddt *ddt, struct ddt_walk *walk, const struct referral *referral)
{
	if (walk->at->action == REFERRAL_MAP_SERVER &&
	    referral->eid.len == walk->at->node.prefix.len) {
		walk_deny(ddt, walk, addr_bits(&walk->eid.addr), referral->ttl);
		return;
	}
	branch_put(ddt, walk_learn(ddt, walk, referral));
	walk_deny(ddt, walk, referral->eid.len, referral->ttl);
}

static void
take_scouts_answer(struct ddt *ddt, struct ddt_walk *walk, delegate_set node,
		   const struct referral *referral)
{
	if (referral->action == REFERRAL_NOT_AUTHORITATIVE) {
		take_error(ddt, walk, node, COUNTER_REFERRALS_LAME, "is not authoritative");
	} else if (referral->action <= REFERRAL_MAP_SERVER) {
		take_delegation(ddt, walk, node, referral);
	} else if (referral->action == REFERRAL_ACK) {
		ddt->walks.acked_scouts[ddt->walks.acked_count++ % ACKED_SCOUTS_MAX] = walk->nonce;
		/* The site has been sent that nonce, and so could forge the next answer. */
		walk->step.scout_nonce = core_random(ddt->core);
		if (is_within(walk->at, referral))
			branch_put(ddt, walk_learn(ddt, walk, referral));
		walk_ask_again(ddt, walk, true);
	} else if (!is_within(walk->at, referral)) {
		take_error(ddt, walk, node, COUNTER_REFERRALS_LAME,
			   "denies more than was delegated to it");
	} else if (referral->action == REFERRAL_NOT_REGISTERED) {
		take_not_registered(ddt, walk, node, referral);
	} else {
		take_hole(ddt, walk, referral);
	}
}

static void
take_answer(struct ddt *ddt, struct ddt_walk *walk, const struct addr *from,
	    struct referral *referral)
{
	delegate_set node = walk_awaits(walk, from);

	/* It may be a forgery, so the true answer is still waited for. */
	if (!is_authentic(ddt, walk->at, node, referral)) {
		core_complain(ddt->core, COUNTER_REFERRALS_BAD_SIGNATURE,
			      "Map-Referral from %s for %s has no signature that we can trust",
			      addr_text(from).s, prefix_text(&referral->eid).s);
		return;
	}
	referral->ttl = MIN(referral->ttl, referral_default_ttl(referral->action));
	walk_heard(ddt, walk, node);
	if (++walk->answers > WALK_ANSWERS_MAX) {
		core_complain(ddt->core, COUNTER_REFERRAL_LOOPS, "too many referrals for %s",
			      prefix_text(&walk->eid).s);
		walk_free(ddt, walk);
	} else if (!walk->delivering) {
		take_scouts_answer(ddt, walk, node, referral);
	} else if (referral->action != REFERRAL_ACK) {
		walk_ask_again(ddt, walk, false);
	} else if (walk->nonce != walk->request->nonce) {
		/* The ITR has asked again meanwhile, and now waits for another nonce. */
		walk_ask_again(ddt, walk, true);
	} else {
		ddt->core->counters[COUNTER_WALKS_DELIVERED]++;
		walk_free(ddt, walk);
	}
}

/* A request has one record, so one answers it. The keys that it may rest on are revoked first. */
void
walks_take_referral(struct ddt *ddt, const struct message *message, const struct addr *from)
{
	struct record_list records = message->referrals;
	struct referral record, answer;
	struct ddt_walk *answered = NULL;
	bool expected = false;

	ddt->core->counters[COUNTER_REFERRALS_RECEIVED]++;
	for (unsigned int i = 0; i < RECORDS_READ_MAX && referral_list_next(&records, &record);
	     i++) {
		struct ddt_walk *walk = walk_find(ddt, message->nonce, &record.eid, from);

		if (walk == NULL || record.action > REFERRAL_NOT_AUTHORITATIVE)
			continue;
		expected = true;
		if (is_revocation(&record)) {
			take_revocation(ddt, walk, from, &record);
		} else if (answered == NULL) {
			answered = walk;
			answer = record;
		}
	}
	if (answered != NULL)
		take_answer(ddt, answered, from, &answer);
	ddt->core->counters[COUNTER_REFERRALS_UNEXPECTED] += !expected;
}
