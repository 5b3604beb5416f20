/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A broadcast query for a known address is answered in its owner's name (the draft's 5.3). All else
 * goes on as it came: probes, announcements and unicast checks are for the owner itself to hear.
 *
 * A binding does not say whether its owner is a router, and an advertisement that denied it would
 * take the asker's default route away (RFC 4861 7.2.5). So an IPv6 address gets a binding only from
 * an advertisement that says that it is a host's.
 */
#include <netinet/icmp6.h>

#include <rte_arp.h>

#include "bridge/bridge.h"

#define WAIT_MAX (100 * MILLISECOND)
/* Nobody is told when a binding changes, so an older one is used only if the resolver is silent. */
#define FRESH_TIME (3 * SECOND)

/* What a frame says. An address that it does not have has no family. */
struct neighbor_message {
	struct addr own; /* of its sender */
	struct addr wanted;
	bool from_router;
	union {
		struct arp_message arp;
		struct ip_header ip;
	};
};

static void
read_arp(struct reader r, const struct rte_ether_hdr *ether, struct neighbor_message *message)
{
	struct arp_message *arp = &message->arp;

	if (!arp_read(r, arp) || !rte_is_same_ether_addr(&arp->mac, &ether->src_addr) ||
	    addr_is_unspecified(&arp->sender))
		return;
	message->own = arp->sender;
	if (arp->operation == RTE_ARP_OP_REQUEST && !addr_equal(&arp->sender, &arp->target))
		message->wanted = arp->target;
}

static void
read_icmp(struct reader r, const struct rte_ether_hdr *ether, struct neighbor_message *message)
{
	struct reader icmp = ip_read(&r, &message->ip);
	struct nd_message nd;

	if (r.error != WIRE_OK || icmp.left == 0 ||
	    ip_transport_checksum(&message->ip, icmp.at, icmp.left) != 0)
		return;
	if ((icmp.at[0] != ND_NEIGHBOR_SOLICIT && icmp.at[0] != ND_NEIGHBOR_ADVERT) ||
	    !nd_read(&icmp, &message->ip, &nd) || addr_is_unspecified(&message->ip.src) ||
	    (nd.has_mac && !rte_is_same_ether_addr(&nd.mac, &ether->src_addr)))
		return;
	if (nd.type == ND_NEIGHBOR_ADVERT) {
		message->own = nd.target;
		message->from_router = (nd.flags & ADVERT_ROUTER) != 0;
	} else {
		message->wanted = nd.target;
	}
}

static struct neighbor_message
read_message(const struct arrival *arrival)
{
	const struct rte_ether_hdr *ether = (const struct rte_ether_hdr *)arrival->frame;
	const struct reader payload = reader_of(ether + 1, arrival->len - sizeof(*ether));
	struct neighbor_message message = {0};

	if (ether->ether_type == RTE_BE16(RTE_ETHER_TYPE_ARP))
		read_arp(payload, ether, &message);
	else
		read_icmp(payload, ether, &message);
	if (!rte_is_multicast_ether_addr(&ether->dst_addr))
		message.wanted = (struct addr){0};
	return message;
}

static void
learn(struct bridging *bridging, const struct arrival *arrival,
      const struct neighbor_message *message)
{
	const struct addr source = addr_from_mac(arrival->frame + RTE_ETHER_ADDR_LEN);
	const struct prefix mac = prefix_host(arrival->iid, &source);
	struct station *station = station_heard(bridging, &mac, arrival->iface->id);
	const struct prefix own = prefix_host(arrival->iid, &message->own);
	struct binding *binding = binding_of(prefix_tree_find(&bridging->bindings, &own));

	if (station != NULL && own.addr.family != FAMILY_NONE && !message->from_router)
		binding_heard(station, &own.addr);
	else if (binding != NULL)
		binding_remove(binding);
}

/*
 * The owner's MAC address may have no family. The answer comes from the port's own, or a switch
 * that has the owner after all would send its frames here.
 */
static void
answer_or_pass(struct router *r, const struct arrival *arrival,
	       const struct neighbor_message *message, const struct addr *owner)
{
	const struct rte_ether_hdr *ether = (const struct rte_ether_hdr *)arrival->frame;
	struct rte_ether_addr mac;

	memcpy(&mac, owner->bytes, sizeof(mac));
	if (!rte_is_valid_assigned_ether_addr(&mac) ||
	    rte_is_same_ether_addr(&mac, &ether->src_addr)) {
		r->control->core.counters[COUNTER_QUERIES_FLOODED] +=
			message->wanted.family != FAMILY_NONE;
		router_bridge_frame(r, arrival->iface, arrival->frame, arrival->len);
		return;
	}
	r->control->core.counters[COUNTER_QUERIES_ANSWERED]++;
	if (addr_is_ipv6(&message->wanted))
		nd_answer_as_host(r->host, arrival->iface, &message->wanted, &mac, &message->ip.src,
				  &ether->src_addr);
	else
		arp_answer(r->host, arrival->iface, &message->arp, &mac);
}

static const struct learned *
learned_of(const struct router *r, const struct prefix *target)
{
	const struct mapping *mapping =
		mapping_of(prefix_tree_match(&r->control->itr.map_cache.tree, target));

	return mapping != NULL ? mapping->learned : NULL;
}

static struct addr
cached_owner(const struct router *r, const struct prefix *target)
{
	const struct learned *learned = map_cache_learned(&r->control->itr, target);

	return learned != NULL ? learned->set->station : (struct addr){0};
}

/* A negative answer may be from before the owner was heard, and so is never fresh. */
static bool
is_fresh(const struct router *r, const struct prefix *target)
{
	const struct learned *learned = map_cache_learned(&r->control->itr, target);

	return learned != NULL && addr_is_mac(&learned->set->station) &&
	       r->now < learned->learned_at + FRESH_TIME;
}

static bool
wait_for_reply(struct bridging *bridging, const struct arrival *arrival,
	       const struct prefix *target)
{
	struct waiting_query *query = &bridging->queries[bridging->query_count];
	struct router *r = bridging->router;

	if (bridging->query_count == QUERIES_MAX || arrival->len > QUERY_LEN_MAX ||
	    !itr_ask(&r->control->itr, target, ASK_VERIFY))
		return false;
	*query = (struct waiting_query){*target, r->now, arrival->iface->id, arrival->len};
	memcpy(query->frame, arrival->frame, arrival->len);
	bridging->query_count++;
	return true;
}

void
suppression_take(struct bridging *bridging, const struct arrival *arrival)
{
	const struct neighbor_message message = read_message(arrival);
	const struct prefix target = prefix_host(arrival->iid, &message.wanted);
	const struct binding *local;
	struct addr owner;

	learn(bridging, arrival, &message);
	local = binding_of(prefix_tree_find(&bridging->bindings, &target));
	if (local != NULL && local->station->iface == arrival->iface->id)
		return; /* The owner has heard it too. */
	owner = local != NULL ? local->station->node.prefix.addr
			      : cached_owner(bridging->router, &target);
	if (message.wanted.family == FAMILY_NONE || local != NULL ||
	    is_fresh(bridging->router, &target) || !wait_for_reply(bridging, arrival, &target))
		answer_or_pass(bridging->router, arrival, &message, &owner);
}

static void
conclude(struct bridging *bridging, const struct waiting_query *query)
{
	const struct addr owner = cached_owner(bridging->router, &query->target);
	const struct arrival arrival = {query->target.iid,
					bridge_port(bridging, query->target.iid, query->iface),
					query->frame, query->len};
	const struct neighbor_message message = read_message(&arrival);

	if (arrival.iface != NULL)
		answer_or_pass(bridging->router, &arrival, &message, &owner);
}

unsigned int
suppression_poll(struct bridging *bridging)
{
	const struct router *r = bridging->router;
	const unsigned int before = bridging->query_count;

	for (unsigned int i = before; i-- > 0;) {
		struct waiting_query *query = &bridging->queries[i];
		const struct learned *learned = learned_of(r, &query->target);

		if (r->now < query->since + WAIT_MAX &&
		    (learned == NULL || learned->learned_at < query->since))
			continue;
		conclude(bridging, query);
		*query = bridging->queries[--bridging->query_count];
	}
	return before - bridging->query_count;
}
