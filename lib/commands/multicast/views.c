/* SPDX-License-Identifier: BSD-3-Clause */
/* What a router knows of multicast, on its links and in the mapping system. */
#include "commands/inspect/explain.h"
#include "commands/view.h"
#include "multicast/multicasting.h"

struct cursor {
	struct source_group sg;
	uint16_t iface;
};

static struct multicasting *
multicasting_or_none(const struct call *call)
{
	static struct multicasting none;

	return multicasting_of(call->router) ?: &none;
}

/* Begins a page, and returns where that starts. */
static struct cursor *
page_begin(struct call *call)
{
	struct cursor *cursor = (struct cursor *)call->cursor.bytes;
	const struct prefix groups = arg_prefix(&call->args, "groups");

	if (call->page == 0)
		*cursor = (struct cursor){sg_of(&(struct prefix){0}, &groups)};
	call->result = json_array();
	call->more = false;
	return cursor;
}

/* False at the end of what was asked for, or of the page. */
static bool
page_takes(struct call *call, const struct source_group *sg, uint16_t iface, unsigned int visited)
{
	const struct prefix groups = arg_prefix(&call->args, "groups"), group = sg_group(sg);

	if (arg(&call->args, "groups")->given
		    ? !prefix_contains(&groups, &group)
		    : arg(&call->args, "iid")->given && sg->iid != groups.iid)
		return false;
	*(struct cursor *)call->cursor.bytes = (struct cursor){*sg, iface};
	call->more = visited == PAGE_ROWS;
	return !call->more;
}

static json_t *
json_part(struct prefix part)
{
	if (part.len == 0)
		return json_string("*");
	return part.len == addr_bits(&part.addr) ? json_addr(&part.addr) : json_prefix(&part);
}

static void
add_row(struct call *call, const struct source_group *sg, json_t *rest)
{
	json_t *row = json_pack("{si so so}", "iid", sg->iid, "group", json_part(sg_group(sg)),
				"source", json_part(sg_source(sg)));

	json_object_update_new(row, rest);
	json_array_append_new(call->result, row);
}

static int
show_multicast(struct call *call)
{
	const struct multicast *control = &call->router->control->multicast;
	const struct multicasting *m = multicasting_or_none(call);

	call->result = json_pack(
		"{sI sI sI so sI sI sI sI sI}", "prefixes", (json_int_t)m->ranges.count, "joins",
		(json_int_t)m->join_count, "registered", (json_int_t)control->site.count, "rloc",
		json_addr(&control->site.rloc), "routes", (json_int_t)m->route_count, "route-limit",
		(json_int_t)MULTICAST_ROUTES_MAX, "replication-lists",
		(json_int_t)control->lists.count, "list-entries",
		(json_int_t)control->lists.member_count, "itrs-to-notify",
		(json_int_t)control->itrs.count);
	return 0;
}

static json_t *
querier_row(const struct router *r, const struct querier *querier)
{
	const bool elected = querier_is_elected(querier);

	return json_pack("{ss ss si sb so so}", "port", explain_port(r, querier->iface), "protocol",
			 addr_is_ipv6(&querier->addr) ? "mld" : "igmp", "iid", querier->iid,
			 "elected", elected, "querier",
			 json_addr(elected ? &querier->addr : &querier->other), "timer-s",
			 json_seconds(r->now, querier->timer.due));
}

static int
show_queriers(struct call *call)
{
	const struct multicasting *m = multicasting_or_none(call);
	uint64_t *next = &call->totals[0];

	call->result = json_array();
	for (; *next < 2 * IFACES_MAX && json_array_size(call->result) < PAGE_ROWS; ++*next)
		if (m->queriers[*next / 2][*next % 2] != NULL)
			json_array_append_new(
				call->result,
				querier_row(call->router, m->queriers[*next / 2][*next % 2]));
	call->more = *next < 2 * IFACES_MAX;
	return 0;
}

static int
show_joins(struct call *call)
{
	const struct cursor *cursor = page_begin(call);
	struct join *join = join_seek(multicasting_or_none(call), &cursor->sg, cursor->iface);

	for (unsigned int i = 0; join != NULL && page_takes(call, &join->sg, join->iface, i);
	     join = join_next(join), i++)
		add_row(call, &join->sg,
			json_pack("{ss sb sb so}", "port", explain_port(call->router, join->iface),
				  "active", join->active, "static", join->configured, "expires-s",
				  json_seconds(join->learned ? call->router->now : 0,
					       join->expires_at)));
	return 0;
}

static json_t *
json_rlocs(const struct locator_set *set)
{
	json_t *rlocs = json_array();

	for (unsigned int i = 0; set != NULL && i < set->count; i++)
		json_array_append_new(rlocs, json_addr(&set->members[i].locator.addr));
	return rlocs;
}

static json_t *
route_row(const struct router *r, const struct group_route *route)
{
	const uint32_t id = route->incoming.id;
	json_t *ports = json_array();

	for (unsigned int i = 0; route->written != NULL && i < route->written->ifaces; i++)
		json_array_append_new(ports,
				      json_string(explain_port(r, route->written->members[i])));
	return json_pack("{so so so so sb so}", "incoming",
			 id & INCOMING_TUNNEL  ? json_addr(&route->incoming.rloc)
			 : id == INCOMING_NONE ? json_null()
					       : json_string(explain_port(r, id)),
			 "ports", ports, "rlocs", json_rlocs(route->receivers), "rtrs",
			 json_rlocs(route->relays), "resolving",
			 route->list.state != LIST_CLOSED && !route->list.known, "age",
			 json_seconds(route->created_at, r->now));
}

static int
show_routes(struct call *call)
{
	struct group_route *route =
		group_route_seek(multicasting_or_none(call), &page_begin(call)->sg);

	for (unsigned int i = 0; route != NULL && page_takes(call, &route->sg, 0, i);
	     route = group_route_next(route), i++)
		add_row(call, &route->sg, route_row(call->router, route));
	return 0;
}

static int
clear_routes(struct call *call)
{
	struct group_route *next,
		*route = group_route_seek(multicasting_or_none(call), &page_begin(call)->sg);

	for (unsigned int i = 0; route != NULL && page_takes(call, &route->sg, 0, i);
	     route = next, i++) {
		next = group_route_next(route);
		group_route_remove(route);
		call->totals[0]++;
	}
	json_decref(call->result);
	call->result =
		call->more ? NULL : json_pack("{sI}", "cleared", (json_int_t)call->totals[0]);
	return 0;
}

static int
show_lists(struct call *call)
{
	struct merged_list *list =
		merged_list_seek(&call->router->control->multicast, &page_begin(call)->sg);
	const struct list_member *member;

	for (unsigned int i = 0; list != NULL && page_takes(call, &list->sg, 0, i);
	     list = merged_list_next(list), i++)
		LIST_FOREACH(member, &list->members, link)
			add_row(call, &list->sg,
				json_pack("{so ss so so}", "rloc", json_addr(&member->rloc), "kind",
					  member->relay ? "rtr" : "etr", "from",
					  json_addr(&member->by.source), "expires-s",
					  json_seconds(call->router->now, member->timeout.due)));
	return 0;
}

/* clang-format off */
#define GROUP_PARAMS {"groups", TYPE_EID, BARE | OPTIONAL, .placeholder = "GROUP"}, IID_PARAM(0)
/* clang-format on */

static const struct command views[] = {
	{
		"show multicast",
		COMMAND_ACTION,
		"Counts the router's multicast state, and names the RLOC that it receives on.",
		.run = show_multicast,
	},
	{
		"show queriers",
		COMMAND_ACTION,
		"Lists the links that run IGMP and MLD. Only the elected router of a link forwards "
		"multicast between it and other sites.",
		.run = show_queriers,
	},
	{
		"show joins",
		COMMAND_ACTION,
		"Lists what the links have joined: one group, a prefix of them, one instance, or all.",
		{GROUP_PARAMS, DETAIL_PARAM},
		.run = show_joins,
		.columns = "group source port active | iid expires-s static",
	},
	{
		"show multicast-routes",
		COMMAND_ACTION,
		"Lists each source and group that has packets, the port or RLOC that they must come "
		"from, and where they go.",
		{GROUP_PARAMS, DETAIL_PARAM},
		.run = show_routes,
		.columns = "group source incoming | iid ports rlocs rtrs age",
	},
	{
		"clear multicast-routes",
		COMMAND_ACTION,
		"Forgets multicast routes. The next packet of each makes it again.",
		{GROUP_PARAMS},
		.run = clear_routes,
		.changes = true,
	},
	{
		"show replication-lists",
		COMMAND_ACTION,
		"Lists the receivers' ETRs and the RTRs that have registered with a Map-Server.",
		{GROUP_PARAMS, DETAIL_PARAM},
		.run = show_lists,
		.columns = "group source rloc kind | iid expires-s from",
	},
};
REGISTER_COMMANDS(views, RANK_ACTIONS)
