/* SPDX-License-Identifier: BSD-3-Clause */
/* Why a packet was dropped, where its drop reason leaves that open. */
#include "commands/inspect/explain.h"
#include "commands/itr/views.h"
#include "datapath/site.h"
#include "router/instance.h"

#define LOCATORS_NAMED 4

static void
find_dead_link(const struct router *r, const struct lookup *lookup, struct error *cause)
{
	struct prefix route;
	const struct iface *link = route_dead_link(r->host, lookup->iid, &lookup->dst, &route);

	if (link != NULL)
		error_set(cause, "%s leads there, but %s is %s", prefix_text(&route).s, link->name,
			  link->shutdown ? "shut down" : "down");
}

static void
find_locator_states(const struct router *r, const struct lookup *lookup, struct error *cause)
{
	const struct map_cache *cache = &r->control->itr.map_cache;
	struct prefix host = prefix_host(lookup->iid, &lookup->dst);
	const struct prefix_node *match = prefix_tree_match(&cache->tree, &host);
	const struct locator_set *set = match != NULL ? mapping_set(mapping_of(match)) : NULL;

	if (mapping_is_native(lookup->mapping))
		set = cache->petrs;
	for (unsigned int i = 0; set != NULL && i < set->count && i < LOCATORS_NAMED; i++)
		error_set(cause, "%s%sRLOC %s: %s", cause->text, i > 0 ? ", " : "",
			  addr_text(&set->members[i].locator.addr).s,
			  locator_state(r, &set->members[i]));
}

static void
find_resolver_trouble(const struct router *r, struct error *cause)
{
	const struct pending_requests *pending = &r->control->itr.pending;

	error_set(cause, "there is no `map-resolver` to ask");
	for (unsigned int i = 0; i < pending->resolver_count; i++) {
		enum drop obstacle = resolver_obstacle(r, &pending->resolvers[i]);

		if (obstacle == DROP_NONE) {
			cause->text[0] = '\0';
			return;
		}
		error_set(cause, "no Map-Request can leave for %s: %s",
			  addr_text(&pending->resolvers[i].addr).s, drop_name(obstacle));
	}
}

/* A prefix that is there without its role is what the operator most likely meant to work. */
static void
find_refusal(const struct lookup *lookup, struct error *cause)
{
	bool etr = lookup->roles & ROLE_ETR, petr = lookup->roles & ROLE_PETR;

	if (lookup->to_database)
		error_set(cause, "the destination is in the database, but the role etr is missing");
	else if (lookup->from_eid_space)
		error_set(cause, "the source is in the eid-space, but the role petr is missing");
	else if (etr || petr)
		error_set(cause, "in instance %u, %s%s%s", lookup->iid,
			  petr ? "the source is outside the eid-space" : "",
			  petr && etr ? ", and " : "",
			  etr ? "the destination is outside the database" : "");
	else
		error_set(cause, "the router has none of the roles etr, petr and rtr");
}

struct error
find_cause(const struct router *r, const struct lookup *lookup, enum drop reason)
{
	struct error cause = {""};

	if (!lookup->known)
		return cause;
	if (reason == DROP_NO_ROUTE || reason == DROP_LINK_DOWN)
		find_dead_link(r, lookup, &cause);
	else if (reason == DROP_NO_LOCATOR)
		find_locator_states(r, lookup, &cause);
	else if (reason == DROP_UNRESOLVED)
		find_resolver_trouble(r, &cause);
	else if (reason == DROP_DECAP_REFUSED)
		find_refusal(lookup, &cause);
	else if (reason == DROP_WRONG_ENCAPSULATION)
		error_set(&cause, "instance %u uses %s", lookup->iid,
			  encapsulation_names[instance_encapsulation(
				  tables_instance(r->tables, lookup->iid))]);
	return cause;
}

void
explain_cause(json_t *steps, const struct error *cause)
{
	if (cause->text[0] != '\0')
		explain(steps, "cause", "%s", cause->text);
}
