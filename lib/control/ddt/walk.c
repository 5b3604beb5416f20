/* SPDX-License-Identifier: BSD-3-Clause */
/* Whom a walk asks, and what it does when nobody helps (RFC 8111 7.3.1, 7.3.2). */
#include <stdlib.h>
#include <sys/param.h>

#include "base/hash.h"
#include "control/ddt/ddt.h"

#define SILENT_TIME (30 * SECOND)
/* A branch is not doubted more often, so one that is broken does not flood the roots. */
#define DOUBT_INTERVAL (10 * SECOND)
#define ROOT_WAIT (100 * MILLISECOND)
#define ROOT_WAITS_MAX 3

_Static_assert(REFERRAL_LOCATORS_MAX <= 8 * sizeof(delegate_set), "a delegate has no bit");

static int
compare_clients(const struct ddt_walk *a, const struct ddt_walk *b)
{
	return COMPARE(a->eid.iid, b->eid.iid) ?: addr_compare(&a->eid.addr, &b->eid.addr)
		?: COMPARE(a->eid.len, b->eid.len) ?: addr_compare(&a->client, &b->client);
}

/* ITRs may choose the same nonce, and the records of one request have it. */
static int
compare_nonces(const struct ddt_walk *a, const struct ddt_walk *b)
{
	return COMPARE(a->nonce, b->nonce) ?: compare_clients(a, b);
}

TREE_FUNCTIONS(walk_clients, ddt_walk, client_link, compare_clients)
TREE_FUNCTIONS(walk_nonces, ddt_walk, nonce_link, compare_nonces)

void
walk_free(struct ddt *ddt, struct ddt_walk *walk)
{
	RB_REMOVE(walk_clients, &ddt->walks.by_client, walk);
	RB_REMOVE(walk_nonces, &ddt->walks.by_nonce, walk);
	TAILQ_REMOVE(&ddt->walks.by_age, walk, age_link);
	ddt->walks.count--;
	timer_stop(&ddt->timers, &walk->timer);
	branch_put(ddt, walk->at);
	saved_request_free(walk->request);
	free(walk);
}

static void
give_up(struct ddt *ddt, struct ddt_walk *walk, enum counter why)
{
	ddt->core->counters[why]++;
	walk_free(ddt, walk);
}

static struct prefix
around_eid(const struct ddt_walk *walk, unsigned int len)
{
	struct prefix host = prefix_host(walk->eid.iid, &walk->eid.addr);

	return prefix_truncate(&host, len);
}

void
walk_deny(struct ddt *ddt, struct ddt_walk *walk, unsigned int len, uint32_t ttl)
{
	struct prefix extent = around_eid(walk, len);

	saved_request_deny(ddt, walk->request, &extent, MAX(ttl, LISP_TTL_UNREGISTERED_MIN));
	walk_free(ddt, walk);
}

struct branch *
walk_learn(struct ddt *ddt, const struct ddt_walk *walk, const struct referral *referral)
{
	struct branch *branch =
		branch_new(ddt, walk->at, referral, &walk->at->delegates[walk->step.current].addr);

	if (branch != NULL && branch->count == 0 && !branch_is_negative(branch)) {
		branch_put(ddt, branch);
		return NULL;
	}
	if (walk->restarted)
		referral_cache_prune(ddt, walk->at, &walk->eid);
	if (branch != NULL && !referral->incomplete)
		referral_cache_add(ddt, branch, referral->ttl);
	return branch;
}

static struct silent_node *
silence_of(struct ddt *ddt, const struct addr *node)
{
	return &ddt->walks.silent[bytes_hash(0, node, sizeof(*node)) % SILENT_NODES_MAX];
}

bool
walks_find_silent(struct ddt *ddt, const struct addr *node)
{
	const struct silent_node *silent = silence_of(ddt, node);

	return ddt->core->now < silent->until && addr_equal(&silent->addr, node);
}

static delegate_set
delegates_at(const struct branch *branch, const struct addr *addr)
{
	delegate_set set = 0;

	for (unsigned int i = 0; i < branch->count; i++)
		set |= addr_equal(&branch->delegates[i].addr, addr) << i;
	return set;
}

delegate_set
walk_awaits(const struct ddt_walk *walk, const struct addr *from)
{
	return delegates_at(walk->at, from) & walk->step.asked & ~walk->step.refused;
}

void
walk_heard(struct ddt *ddt, struct ddt_walk *walk, delegate_set node)
{
	const struct addr *addr;
	struct root *root;

	walk->step.current = __builtin_ctz(node);
	addr = &walk->at->delegates[walk->step.current].addr;
	if (walks_find_silent(ddt, addr))
		silence_of(ddt, addr)->until = 0;
	if (walk->at->is_root && (root = root_find(ddt, addr)) != NULL)
		root->referrals++;
}

static void
on_timeout(void *owner, struct timer *timer)
{
	struct ddt_walk *walk = OWNER(timer, struct ddt_walk, timer);
	const struct addr *node = &walk->at->delegates[walk->step.current].addr;
	struct ddt *ddt = owner;

	ddt->core->counters[COUNTER_DDT_REQUESTS_UNANSWERED]++;
	*silence_of(ddt, node) = (struct silent_node){*node, ddt->core->now + SILENT_TIME};
	walk_ask_next(ddt, walk);
}

void
walk_ask_again(struct ddt *ddt, struct ddt_walk *walk, bool delivering)
{
	const struct addr *to = &walk->at->delegates[walk->step.current].addr;
	struct root *root = walk->at->is_root ? root_find(ddt, to) : NULL;

	RB_REMOVE(walk_nonces, &ddt->walks.by_nonce, walk);
	walk->delivering = delivering;
	walk->nonce = delivering ? walk->request->nonce : walk->step.scout_nonce;
	RB_INSERT(walk_nonces, &ddt->walks.by_nonce, walk);
	if (delivering)
		saved_request_deliver(ddt, walk->request, to);
	else
		saved_request_scout(ddt, walk->request, &walk->eid, walk->nonce, to);
	if (root != NULL)
		root->requests++;
	timer_start(&ddt->timers, &walk->timer, ddt->core->now + WALK_TIMEOUT, on_timeout);
}

/* Returns false if all that we have a way to have been tried in this round. */
static bool
choose_node(struct ddt *ddt, struct ddt_walk *walk)
{
	struct walk_step *step = &walk->step;
	bool found = false;

	for (unsigned int n = 0; n < walk->at->count; n++) {
		unsigned int i = (step->first + n) % walk->at->count;
		const struct addr *node = &walk->at->delegates[i].addr;
		bool silent = walks_find_silent(ddt, node);

		if (((step->tried | step->refused) >> i & 1) || (silent && found) ||
		    ddt->core->ops->source(ddt->core->io, node).family == FAMILY_NONE)
			continue;
		step->current = i;
		found = true;
		if (!silent)
			break;
	}
	return found;
}

/* A referral is worth more than a minute's denial of its whole prefix, so half is cached then. */
static void
deny_unregistered(struct ddt *ddt, struct ddt_walk *walk, bool all_answered)
{
	unsigned int len = walk->step.vacant_len;
	bool whole = !walk->at->is_root && len == walk->at->node.prefix.len;
	struct prefix vacant = around_eid(walk, MIN(len + whole, addr_bits(&walk->eid.addr)));
	struct referral referral;

	referral_init(&referral, &vacant, REFERRAL_NOT_REGISTERED);
	referral.ttl = all_answered ? walk->step.vacant_ttl : 0;
	branch_put(ddt, walk_learn(ddt, walk, &referral));
	walk_deny(ddt, walk, len, LISP_TTL_UNREGISTERED_MIN);
}

static void
enter_roots(struct ddt *ddt, struct ddt_walk *walk)
{
	struct branch *roots = roots_branch(ddt);

	if (roots != NULL)
		walk_enter(ddt, walk, roots);
	else
		give_up(ddt, walk, COUNTER_WALKS_SUPPRESSED);
}

/*
 * No node of the branch has helped. If it is old, the tree may have changed since. If it is fresh,
 * the tree is wrong, and RFC 8111 8.2.1 has that answered. Silence is never answered, so the ITR
 * keeps what it has and asks another resolver.
 */
static void
end_branch(struct ddt *ddt, struct ddt_walk *walk)
{
	const uint64_t now = ddt->core->now;
	struct branch *at = walk->at;
	bool fresh = at->is_root || walk->restarted || now - at->learned_at < DOUBT_INTERVAL;
	bool all_answered = walk->step.asked == walk->step.refused;

	if (walk->step.unregistered) {
		deny_unregistered(ddt, walk, all_answered);
	} else if (fresh && walk->step.lame && all_answered) {
		walk_deny(ddt, walk, addr_bits(&walk->eid.addr), LISP_TTL_UNREGISTERED_MIN);
	} else if (!fresh && now - at->doubted_at >= DOUBT_INTERVAL) {
		at->doubted_at = now;
		walk->restarted = true;
		enter_roots(ddt, walk);
	} else {
		give_up(ddt, walk, COUNTER_WALKS_FAILED);
	}
}

/* RFC 8111 7.3.1. Returns false if the cache has nothing for the EID. */
static bool
enter_cache(struct ddt *ddt, struct ddt_walk *walk)
{
	struct branch *branch = referral_cache_match(ddt, &walk->eid);

	if (branch != NULL && branch_is_negative(branch))
		walk_deny(
			ddt, walk, branch->node.prefix.len,
			howmany(MAX(branch->expiry.due, ddt->core->now) - ddt->core->now, MINUTE));
	else if (branch != NULL)
		walk_enter(ddt, walk, branch);
	return branch != NULL;
}

/* The walks that got through have likely brought the referral that this one needs. */
static void
on_root_wait(void *owner, struct timer *timer)
{
	struct ddt_walk *walk = OWNER(timer, struct ddt_walk, timer);

	if (walk->restarted || !enter_cache(owner, walk))
		walk_ask_next(owner, walk);
}

static void
wait_for_roots(struct ddt *ddt, struct ddt_walk *walk)
{
	if (walk->waits == ROOT_WAITS_MAX)
		give_up(ddt, walk, COUNTER_WALKS_SUPPRESSED);
	else
		timer_start(&ddt->timers, &walk->timer,
			    ddt->core->now + (ROOT_WAIT << walk->waits++), on_root_wait);
}

void
walk_ask_next(struct ddt *ddt, struct ddt_walk *walk)
{
	struct walk_step *step = &walk->step;
	const struct branch *at = walk->at;
	delegate_set node;

	while (!choose_node(ddt, walk)) {
		if (++step->round == WALK_ROUNDS) {
			end_branch(ddt, walk);
			return;
		}
		step->tried = 0;
	}
	if (at->is_root && !rate_allow(&ddt->roots.rate, ddt->core->now, ddt->roots.per_second)) {
		wait_for_roots(ddt, walk);
		return;
	}
	node = delegates_at(at, &at->delegates[step->current].addr);
	step->asked |= node;
	step->tried |= node;
	walk_ask_again(ddt, walk, at->action != REFERRAL_NODE);
}

/* A subscription stays with one Map-Server, which the high half of its nonce chooses. */
void
walk_enter(struct ddt *ddt, struct ddt_walk *walk, struct branch *branch)
{
	uint64_t choice =
		walk->request->subscribing ? walk->request->nonce >> 32 : core_random(ddt->core);

	branch->references++;
	branch_put(ddt, walk->at);
	walk->at = branch;
	walk->step = (struct walk_step){core_random(ddt->core), choice % branch->count};
	walk_ask_next(ddt, walk);
}

/* At the limit the oldest goes, so that a scan of a silent branch keeps nobody else out. */
static struct ddt_walk *
walk_new(struct ddt *ddt, const struct ddt_walk *key)
{
	struct walks *walks = &ddt->walks;
	struct ddt_walk *walk;

	if (walks->count == WALKS_MAX)
		give_up(ddt, TAILQ_FIRST(&walks->by_age), COUNTER_WALKS_SUPPRESSED);
	walk = malloc(sizeof(*walk));
	if (walk == NULL)
		return NULL;
	*walk = *key;
	RB_INSERT(walk_clients, &walks->by_client, walk);
	RB_INSERT(walk_nonces, &walks->by_nonce, walk);
	TAILQ_INSERT_TAIL(&walks->by_age, walk, age_link);
	walks->count++;
	return walk;
}

void
walk_begin(struct ddt *ddt, const struct incoming_request *incoming, const struct query *query)
{
	struct ddt_walk key = {.eid = query->eid,
			       .client = incoming->outer->src,
			       .request = saved_request_new(incoming, query)};
	struct ddt_walk *walk = RB_FIND(walk_clients, &ddt->walks.by_client, &key);

	if (key.request != NULL && walk != NULL) {
		/* RFC 8111 8.1.1 */
		saved_request_free(walk->request);
		walk->request = key.request;
	} else if (key.request != NULL && (walk = walk_new(ddt, &key)) != NULL) {
		if (!enter_cache(ddt, walk))
			enter_roots(ddt, walk);
	} else {
		saved_request_free(key.request);
		ddt->core->counters[COUNTER_WALKS_SUPPRESSED]++;
	}
}

static struct ddt_walk *
first_with_nonce(struct ddt *ddt, uint64_t nonce, const struct prefix *from)
{
	struct ddt_walk key = {.eid = {from->iid, from->addr}, .nonce = nonce};
	struct ddt_walk *walk = RB_NFIND(walk_nonces, &ddt->walks.by_nonce, &key);

	return walk != NULL && walk->nonce == nonce ? walk : NULL;
}

struct ddt_walk *
walk_find(struct ddt *ddt, uint64_t nonce, const struct prefix *within, const struct addr *from)
{
	struct ddt_walk *walk = first_with_nonce(ddt, nonce, within);

	for (unsigned int i = 0; i < DDT_QUERIES_MAX && walk != NULL && walk->nonce == nonce; i++) {
		struct prefix host = prefix_host(walk->eid.iid, &walk->eid.addr);

		if (prefix_contains(within, &host) && walk_awaits(walk, from) != 0)
			return walk;
		walk = RB_NEXT(walk_nonces, NULL, walk);
	}
	return NULL;
}

bool
walks_own_reply(struct ddt *ddt, uint64_t nonce)
{
	const struct ddt_walk *walk = first_with_nonce(ddt, nonce, &(struct prefix){0});

	for (unsigned int i = 0; i < MIN(ddt->walks.acked_count, ACKED_SCOUTS_MAX); i++)
		if (ddt->walks.acked_scouts[i] == nonce)
			return true;
	return walk != NULL && walk->step.scout_nonce == nonce;
}

void
walks_abandon(struct ddt *ddt)
{
	struct ddt_walk *walk, *next;

	RB_FOREACH_SAFE(walk, walk_clients, &ddt->walks.by_client, next)
		walk_free(ddt, walk);
}

void
walks_fini(struct ddt *ddt)
{
	walks_abandon(ddt);
	PREFIX_TREE_FOREACH(node, &ddt->walks.secrets)
		server_secret_del(ddt, &node->prefix.addr);
}
