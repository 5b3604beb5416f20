/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/inspect/trace_record.h"

#include "config/value.h"
#include "datapath/stage.h"
#include "datapath/tunnel_header.h"

struct flow_text {
	char s[2 * sizeof(struct addr_text) + 64];
};

/* Returns what follows the ports. */
static struct reader
flow_read(struct flow *flow, struct reader *r)
{
	struct reader payload = ip_read(r, &flow->ip);

	if (r->error != WIRE_OK) {
		*flow = (struct flow){0};
	} else if ((flow->ip.protocol == IPPROTO_UDP || flow->ip.protocol == IPPROTO_TCP) &&
		   !flow->ip.later_fragment) {
		flow->src_port = read_u16(&payload);
		flow->dst_port = read_u16(&payload);
	}
	return payload;
}

void
frame_headers_read(struct frame_headers *frame, const struct tables *tables, uint16_t port,
		   const struct rte_mbuf *mbuf)
{
	struct reader r = reader_of(rte_pktmbuf_mtod(mbuf, const uint8_t *), mbuf->data_len);
	const uint32_t features = TABLES_READ(tables->features);
	const struct instance *instance;
	struct tunnel_header header;

	*frame = (struct frame_headers){port, tables_follow_tags(tables, port, r.at, r.left),
					.len = mbuf->pkt_len};
	read_bytes(&r, &frame->to, sizeof(frame->to));
	read_skip(&r, RTE_ETHER_ADDR_LEN + frame->tagged.tags_len +
			      (frame->tagged.unknown ? RTE_VLAN_HLEN : 0));
	frame->type = read_u16(&r);
	if (frame->type != RTE_ETHER_TYPE_IPV4 && frame->type != RTE_ETHER_TYPE_IPV6)
		return;
	r = flow_read(&frame->outer, &r);
	if (frame->outer.ip.protocol != IPPROTO_UDP ||
	    !features_take_port(features, frame->outer.dst_port))
		return;
	read_skip(&r, UDP_HEADER_LEN - 2 * sizeof(uint16_t));
	tunnel_header_read(&r, frame->outer.dst_port, false, &header);
	frame->inner_iid = header.iid;
	frame->group = header.policy;
	instance = tables_instance(tables, header.iid);
	if (instance != NULL && instance_is_ethernet(instance) && r.left >= RTE_ETHER_HDR_LEN) {
		const struct addr to = addr_from_mac(r.at);

		frame->bridged = prefix_host(header.iid, &to);
		header.payload = PAYLOAD_ETHERNET;
	}
	if (tunnel_find_ip(&r, header.payload))
		flow_read(&frame->inner, &r);
}

static bool
is_ip(const struct flow *flow)
{
	return flow->ip.dst.family != FAMILY_NONE;
}

static void
look_up(struct trace_record *record, const struct tables *tables)
{
	const struct frame_headers *in = &record->in;
	const struct instance *instance = TABLES_READ(tables->ingress[in->tagged.iface].instance);
	const struct addr to = addr_from_mac(&in->to);

	record->outer = record->inner = (struct lookup){0};
	if (is_ip(&in->outer) && instance != NULL && !in->tagged.unknown)
		record->outer =
			lookup_tables(tables, instance->iid, &in->outer.ip.src, &in->outer.ip.dst);
	if (is_ip(&in->inner))
		record->inner = lookup_decapsulated(tables, in->inner_iid, &in->inner.ip.src,
						    &in->inner.ip.dst);
	record->bridged =
		leaf_value(record->outer.route) == ROUTE_RLOC ? in->bridged : (struct prefix){0};
	if (instance != NULL && !in->tagged.unknown && instance_is_ethernet(instance))
		record->bridged = prefix_host(instance->iid, &to);
	record->mac_entry = tables_find_mac(tables, &record->bridged);
}

void
trace_record_take(struct trace_record *record, const struct rx_hook *hook, struct worker *w,
		  struct rte_mbuf *mbuf)
{
	uint64_t *counted = (uint64_t *)&record->counted;

	record->lcore = rte_lcore_id();
	look_up(record, w->tables);
	transmit_flush_all(w);
	record->counted = w->stats;
	rx_hook_pass(hook, w, record->in.port, &mbuf, 1);
	for (size_t i = 0; i < sizeof(record->counted) / sizeof(*counted); i++)
		counted[i] = ((const uint64_t *)&w->stats)[i] - counted[i];

	record->sent = 0;
	for (unsigned int port = 0; port < RTE_MAX_ETHPORTS; port++) {
		if (w->tx[port].count > 0 && record->sent == 0)
			frame_headers_read(&record->out, w->tables, port, w->tx[port].mbufs[0]);
		record->sent += w->tx[port].count;
	}
	/* A full queue is this packet's fate too. */
	record->counted.drops[DROP_TX_FULL] -= w->stats.drops[DROP_TX_FULL];
	transmit_flush_all(w);
	record->counted.drops[DROP_TX_FULL] += w->stats.drops[DROP_TX_FULL];
}

enum drop
trace_record_drop(const struct trace_record *record)
{
	for (enum drop reason = DROP_NONE + 1; reason < DROP_COUNT; reason++)
		if (record->counted.drops[reason] > 0)
			return reason;
	return DROP_NONE;
}

static struct flow_text
flow_text(const struct flow *flow)
{
	const struct ip_header *ip = &flow->ip;
	struct flow_text text;
	char what[32];

	if (ip->protocol == IPPROTO_UDP || ip->protocol == IPPROTO_TCP)
		snprintf(what, sizeof(what), "%s %u > %u",
			 ip->protocol == IPPROTO_UDP ? "udp" : "tcp", flow->src_port,
			 flow->dst_port);
	else if (ip->protocol == IPPROTO_ICMP || ip->protocol == IPPROTO_ICMPV6)
		snprintf(what, sizeof(what), "icmp");
	else
		snprintf(what, sizeof(what), "protocol %u", ip->protocol);
	snprintf(text.s, sizeof(text.s), "%s > %s, %s, ttl %u%s", addr_text(&ip->src).s,
		 addr_text(&ip->dst).s, what, ip->ttl, ip->fragment ? ", fragment" : "");
	return text;
}

static struct flow_text
group_text(const struct frame_headers *frame)
{
	struct flow_text text = {""};

	if (frame->group != 0)
		snprintf(text.s, sizeof(text.s), ", group %u", frame->group);
	return text;
}

/* Such a packet never came to a lookup. The same reasons can also be the inner packet's. */
static bool
ends_at_input(const struct trace_record *record)
{
	const struct ip_header *ip = &record->in.outer.ip;
	enum drop reason = trace_record_drop(record);

	return reason == DROP_OTHER_MAC || reason == DROP_OVERSIZE || reason == DROP_STOPPED ||
	       addr_is_ipv6(&ip->dst) != (record->in.type == RTE_ETHER_TYPE_IPV6) ||
	       !addr_is_routable(&ip->src) || !addr_is_routable(&ip->dst);
}

static bool
is_tunnelled_here(const struct trace_record *record)
{
	return is_ip(&record->in.inner) && leaf_value(record->outer.route) == ROUTE_RLOC &&
	       trace_record_drop(record) != DROP_DECAP_SOURCE;
}

static bool
is_bridged(const struct trace_record *record)
{
	return addr_is_mac(&record->bridged.addr);
}

static void
explain_arrival(const struct trace_record *record, const struct router *r, json_t *steps)
{
	const struct frame_headers *in = &record->in;
	const char *port = explain_port(r, in->tagged.iface);

	if (!is_ip(&in->outer)) {
		explain(steps, "input", "%s, %u bytes: %sethertype 0x%04x", port, in->len,
			in->type == RTE_ETHER_TYPE_ARP ? "ARP, " : "", in->type);
		return;
	}
	explain(steps, "input", "%s, %u bytes: %s", port, in->len, flow_text(&in->outer).s);
	if (ends_at_input(record) || is_bridged(record))
		return;
	explain_lookup(steps, &record->outer);
	if (is_tunnelled_here(record))
		explain(steps, "decapsulate", "iid %u%s: %s", in->inner_iid, group_text(in).s,
			flow_text(&in->inner).s);
	if (record->counted.decapsulated > 1)
		explain(steps, "decapsulate", "a second tunnel inside, which is not followed here");
	else if (record->counted.decapsulated > 0 && !addr_is_multicast(&in->inner.ip.dst))
		explain_lookup(steps, &record->inner);
}

/* A packet for the router's own prefix goes by route when the mapping system does not answer. */
static bool
has_given_up(const struct lookup *lookup, const struct stats *counted, enum drop reason)
{
	const uint32_t mapping = leaf_value(lookup->mapping);

	return lookup->resolves && (mapping == MAPPING_MISS || mapping == MAPPING_REQUEST) &&
	       (counted->routed > 0 || reason == DROP_NO_ROUTE || reason == DROP_BLACKHOLE ||
		reason == DROP_UNREACHABLE || reason == DROP_UNUSED_ADDRESS);
}

/* Returns the packet's fate in a word. */
static const char *
explain_departure(const struct trace_record *record, const struct router *r, json_t *steps)
{
	const struct stats *counted = &record->counted;
	const struct lookup *lookup = is_tunnelled_here(record) ? &record->inner : &record->outer;
	enum drop reason = trace_record_drop(record);
	struct error cause =
		find_cause(r, lookup, counted->slow[SLOW_MISS] > 0 ? DROP_UNRESOLVED : reason);

	if (counted->slow[SLOW_NATIVE] > 0 && lookup->uses_petr) {
		explain(steps, "native", "to a `use-petr`");
	} else if (counted->slow[SLOW_NATIVE] > 0 || (lookup->relayed && counted->routed > 0)) {
		explain(steps, "native", "by the routes");
		explain_native_route(steps, lookup);
	}
	if (has_given_up(lookup, counted, reason)) {
		explain(steps, "native", "no Map-Reply has come, so by the routes");
		explain_native_route(steps, lookup);
	}
	if (counted->slow[SLOW_FRAGMENTED] > 0)
		explain(steps, "fragment", "it exceeds the MTU, and leaves in %u parts",
			record->sent);
	if (record->sent > 0 && counted->encapsulated > 0)
		explain(steps, "encapsulate", "%s%s", flow_text(&record->out.outer).s,
			group_text(&record->out).s);
	if (reason != DROP_NONE) {
		explain(steps, "drop", "%s: %s", drop_name(reason), drop_meaning(reason));
		explain_cause(steps, &cause);
		return "dropped";
	}
	if (record->sent > 0) {
		explain(steps, "output", "%s, to %s, %u bytes",
			explain_port(r, record->out.tagged.iface), mac_text(&record->out.to).s,
			record->out.len);
		return counted->encapsulated > 0   ? "encapsulated"
		       : counted->decapsulated > 0 ? "decapsulated"
						   : "routed";
	}
	if (counted->slow[SLOW_LOCAL] > 0) {
		explain(steps, "local", "the control lcore takes it");
		return "local";
	}
	explain(steps, "hold", "it waits for %s",
		counted->slow[SLOW_MISS] > 0	   ? "a Map-Reply"
		: counted->slow[SLOW_NEIGHBOR] > 0 ? "ARP or ND"
		: record->in.outer.ip.fragment	   ? "the other fragments"
						   : "the packets before it");
	explain_cause(steps, &cause);
	return "held";
}

/* The same for a bridged frame. One of its copies may have been dropped while others left. */
static const char *
explain_bridging(const struct trace_record *record, const struct router *r, json_t *steps)
{
	const struct stats *counted = &record->counted;
	const enum drop reason = trace_record_drop(record);
	const bool flooded = counted->slow[SLOW_FLOODED] > 0;

	if (counted->decapsulated > 0)
		explain(steps, "decapsulate", "iid %u%s: a frame", record->in.inner_iid,
			group_text(&record->in).s);
	explain_frame(steps, r, &record->bridged, record->mac_entry);
	if (flooded)
		explain(steps, "flood", "to %" PRIu64 " links and %" PRIu64 " routers",
			counted->bridged, counted->encapsulated);
	else if (counted->encapsulated > 0)
		explain(steps, "encapsulate", "%s%s", flow_text(&record->out.outer).s,
			group_text(&record->out).s);
	if (reason != DROP_NONE)
		explain(steps, "drop", "%s: %s", drop_name(reason), drop_meaning(reason));
	if (record->sent == 0 && reason == DROP_NONE) {
		explain(steps, "local", "the control lcore reads it, and answers or sends it on");
		return "local";
	}
	if (record->sent == 0 || flooded)
		return record->sent == 0 ? "dropped" : "flooded";
	explain(steps, "output", "%s, to %s, %u bytes", explain_port(r, record->out.tagged.iface),
		mac_text(&record->out.to).s, record->out.len);
	return counted->encapsulated > 0 ? "encapsulated" : "bridged";
}

static const char *
explain_replication(const struct trace_record *record, json_t *steps)
{
	const enum drop reason = trace_record_drop(record);

	explain(steps, "multicast", "to %" PRIu64 " ports and %" PRIu64 " RLOCs",
		record->counted.routed, record->counted.encapsulated);
	if (reason != DROP_NONE)
		explain(steps, "drop", "%s: %s", drop_name(reason), drop_meaning(reason));
	return record->counted.routed + record->counted.encapsulated > 0 ? "replicated" : "dropped";
}

static const char *
explain_fate(const struct trace_record *record, const struct router *r, json_t *steps)
{
	if (record->counted.slow[SLOW_REPLICATED] > 0)
		return explain_replication(record, steps);
	return (is_bridged(record) ? explain_bridging : explain_departure)(record, r, steps);
}

void
trace_record_explain(const struct trace_record *record, const struct router *r, json_t *row)
{
	json_t *steps = json_array();

	explain_arrival(record, r, steps);
	json_object_set_new(row, "lcore", json_integer(record->lcore));
	json_object_set_new(row, "result", json_string(explain_fate(record, r, steps)));
	json_object_set_new(row, "steps", steps);
}
