/* SPDX-License-Identifier: BSD-3-Clause */
/* The router's life cycle, and the settings that more than one of its parts must know. */
#include "router/router.h"

#include <rte_malloc.h>

#include "drivers/pool.h"
#include "router/log.h"
#include "router/ports/pools.h"

#define JOBS 256

_Static_assert(DATABASE_ENTRIES_MAX < DATABASE_NUMBERS_MAX, "a scope leaf holds an entry's number");

RTE_LOG_REGISTER(pxtr_logtype, pxtr, INFO);

/* With one lcore, that one does both jobs. */
static bool
make_workers(struct router *r)
{
	unsigned int id;

	RTE_LCORE_FOREACH(id) {
		struct lcore *lcore = &r->workers[r->worker_count];

		if (id == rte_get_main_lcore() && rte_lcore_count() > 1)
			continue;
		*lcore = (struct lcore){
			.router = r, .id = id, .worker = worker_new(r->tables, r->jumbo_pool, id)};
		if (lcore->worker == NULL)
			return false;
		rte_rcu_qsbr_thread_register(r->tables->reclaim.qsbr, id);
		r->worker_count++;
	}
	return true;
}

struct router *
router_new(const char *state_dir, struct error *error)
{
	struct router *r = rte_zmalloc("router", sizeof(*r), RTE_CACHE_LINE_SIZE);

	error_set(error,
		  "too little memory to start: reserve more huge pages, or with --no-huge "
		  "give -m 512 or more; the tables also need 5 GB of address space (ulimit -v)");
	if (r == NULL)
		return NULL;
	r->state_dir = state_dir;
	r->path_mtu_age = PATH_MTU_AGE_DEFAULT;
	service_add(r, &r->underlay_service, &underlay_ops);
	STAILQ_INIT(&r->loopback);
	r->now = r->started_at = router_clock();
	r->tables = tables_new();
	if (r->tables == NULL)
		goto fail;
	r->host = host_new(&router_host_ops, r, r->tables);
	r->control = control_new(&router_control_ops, r);
	r->jobs = channel_ring_new(JOBS, sizeof(void *), SOCKET_ID_ANY, RING_F_SC_DEQ);
	if (r->host == NULL || r->control == NULL || r->jobs == NULL ||
	    pools_fit(r, 0, error) != 0 || !make_workers(r))
		goto fail;

	router_set_request_rate(r, REQUEST_RATE_DEFAULT);
	host_advance(r->host, r->now);
	control_advance(r->control, r->now);
	return r;

fail:
	router_free(r);
	return NULL;
}

void
router_free(struct router *r)
{
	services_free(r);
	router_drop_loopback(r);
	if (r->control != NULL)
		control_free(r->control);
	r->control = NULL;
	if (r->host != NULL)
		route_fini(r->host);
	router_del_ports(r);
	if (r->host != NULL)
		host_free(r->host);
	for (unsigned int i = 0; i < r->worker_count; i++) {
		worker_free(r->workers[i].worker);
		rte_free(r->workers[i].plan);
	}
	if (r->tables != NULL)
		tables_free(r->tables);
	pool_put(r->jumbo_pool);
	pool_put(r->pool);
	rte_free(r->jobs);
	rte_free(r);
}

void
router_set_roles(struct router *r, unsigned int roles)
{
	control_set_roles(r->control, roles);
	TABLES_WRITE(r->tables->roles, roles);
	r->host->proxy_itr = (roles & (ROLE_PITR | ROLE_RTR)) != 0;
	route_refresh_all(r->host);
}

/* The workers leave a quarter for destinations that are tried again. */
void
router_set_request_rate(struct router *r, uint32_t per_second)
{
	uint32_t first_tries = per_second - per_second / 4;

	r->control->itr.pending.per_second = per_second;
	TABLES_WRITE(r->tables->first_misses,
		     (first_tries + r->worker_count - 1) / r->worker_count);
}

void
router_set_feature(struct router *r, enum feature feature, bool on)
{
	tables_set_feature(r->tables, feature, on);
}

/* One that is on no link is as good as any link of the underlay. */
static bool
rloc_has_link(const struct router *r, const struct addr *addr)
{
	struct prefix host = prefix_host(0, addr);
	const struct iface *iface = route_connected(r->host, &host);

	if (iface != NULL)
		return iface->up;
	TAILQ_FOREACH(iface, &r->host->iface_list, link)
		if (iface->iid == 0 && iface->up)
			return true;
	return TAILQ_EMPTY(&r->host->iface_list);
}

void
router_check_rlocs(struct router *r)
{
	uint64_t uplinks[RTE_DIM(r->tables->uplinks)] = {0};

	for (unsigned int i = 0; i < r->control->core.local_rloc_count; i++) {
		const struct addr *addr = &r->control->core.local_rlocs[i].addr;
		const struct prefix host = prefix_host(0, addr);
		const struct iface *iface = route_connected(r->host, &host);

		control_set_rloc_up(r->control, addr, rloc_has_link(r, addr));
		if (iface != NULL)
			uplinks[iface->id / 64] |= RTE_BIT64(iface->id % 64);
	}
	for (size_t i = 0; i < RTE_DIM(uplinks); i++)
		if (r->tables->uplinks[i] != uplinks[i])
			TABLES_WRITE(r->tables->uplinks[i], uplinks[i]);
}

/* Providers filter sources that are not theirs: so an RLOC of the link, or else one of no link. */
struct addr
router_choose_rloc(const struct router *r, const struct iface *iface, enum family family,
		   bool anycast_too)
{
	struct addr best = {0};
	int best_rank = -1;

	for (unsigned int i = 0; i < r->control->core.local_rloc_count; i++) {
		const struct local_rloc *rloc = &r->control->core.local_rlocs[i];
		struct prefix host = prefix_host(0, &rloc->addr);
		const struct iface *link;
		int rank;

		if (rloc->addr.family != family || (rloc->anycast && !anycast_too))
			continue;
		link = route_connected(r->host, &host);
		rank = link == iface ? 3 : link == NULL ? 2 : link->up;
		if (rank > best_rank) {
			best = rloc->addr;
			best_rank = rank;
		}
	}
	return best;
}

static void
lend_rloc(struct router *r, const struct addr *changed)
{
	r->host->rlocs[addr_is_ipv6(changed)] = router_choose_rloc(r, NULL, changed->family, true);
}

int
router_add_rloc(struct router *r, const struct addr *addr, bool anycast)
{
	struct prefix host = prefix_host(0, addr);

	if (route_claim(r->host, &host, CLAIM_RLOC, NULL) != 0)
		return -1;
	control_add_rloc(r->control, &(struct local_rloc){*addr, anycast, rloc_has_link(r, addr)});
	lend_rloc(r, addr);
	return 0;
}

void
router_del_rloc(struct router *r, const struct addr *addr)
{
	struct prefix host = prefix_host(0, addr);

	control_del_rloc(r->control, addr);
	route_release(r->host, &host, CLAIM_RLOC);
	lend_rloc(r, addr);
}

int
router_add_eid_space(struct router *r, const struct prefix *prefix)
{
	r->eid_space_changes++;
	if (scope_add(r->host, prefix, SCOPE_EID_SPACE, 0) != 0)
		return -1;
	if (route_claim(r->host, prefix, CLAIM_EID_SPACE, NULL) == 0) {
		if (subscribe_add_eid_space(&r->control->itr, prefix) == 0)
			return 0;
		route_release(r->host, prefix, CLAIM_EID_SPACE);
	}
	scope_del(r->host, prefix, SCOPE_EID_SPACE);
	return -1;
}

void
router_del_eid_space(struct router *r, const struct prefix *prefix)
{
	r->eid_space_changes++;
	subscribe_del_eid_space(&r->control->itr, prefix);
	route_release(r->host, prefix, CLAIM_EID_SPACE);
	scope_del(r->host, prefix, SCOPE_EID_SPACE);
}

bool
router_in_eid_space(const struct router *r, const struct prefix *prefix)
{
	const struct prefix_node *node = prefix_tree_match(&r->control->itr.subscribed, prefix);

	while (node != NULL && !subscribed_prefix_of(node)->eid_space)
		node = prefix_tree_cover(node);
	return node != NULL;
}

int
router_add_decap_source(struct router *r, const struct prefix *prefix)
{
	if (scope_add(r->host, prefix, SCOPE_DECAP_SOURCE, 0) != 0)
		return -1;
	router_set_feature(r, FEATURE_DECAP_SOURCES, ++r->decap_sources > 0);
	return 0;
}

void
router_del_decap_source(struct router *r, const struct prefix *prefix)
{
	router_set_feature(r, FEATURE_DECAP_SOURCES, --r->decap_sources > 0);
	scope_del(r->host, prefix, SCOPE_DECAP_SOURCE);
}

/* Tells the workers of an entry, unless they know it. */
static int
admit_entry(struct router *r, struct database_entry *entry)
{
	const struct prefix *eid = &entry->node.prefix;

	if (!(scope_of(r->host, eid) & SCOPE_DATABASE)) {
		TABLES_WRITE(r->tables->database_prefixes[entry->number].len, eid->len);
		if (scope_add(r->host, eid, SCOPE_DATABASE, entry->number) != 0)
			return -1;
	}
	reachability_review(r, entry);
	return 0;
}

int
router_add_database(struct router *r, const struct prefix *eid,
		    const struct database_locator *locator)
{
	struct database_entry *entry = database_add(&r->control->etr, eid, locator);

	if (entry == NULL)
		return -1;
	if (admit_entry(r, entry) == 0)
		return 0;
	database_withdraw(&r->control->etr, eid, locator->owner);
	return -1;
}

void
router_del_database(struct router *r, const struct prefix *eid, const struct addr *rloc)
{
	if (database_del(&r->control->etr, eid, rloc))
		scope_del(r->host, eid, SCOPE_DATABASE);
}

int
router_put_database(struct router *r, const struct prefix *eid,
		    const struct database_locator *locators, unsigned int count)
{
	struct database_entry *entry = database_put(&r->control->etr, eid, locators, count);

	if (entry == NULL)
		return -1;
	if (admit_entry(r, entry) == 0)
		return 0;
	database_withdraw(&r->control->etr, eid, locators[0].owner);
	return -1;
}

void
router_withdraw_database(struct router *r, const struct prefix *eid, enum database_owner owner)
{
	if (database_withdraw(&r->control->etr, eid, owner) &&
	    prefix_tree_find(&r->control->etr.database.dynamic, eid) == NULL)
		scope_del(r->host, eid, SCOPE_DATABASE);
}
