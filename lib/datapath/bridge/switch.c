/* SPDX-License-Identifier: BSD-3-Clause */
#include "datapath/bridge/bridge.h"

/* Short, since a host that has moved loses frames until it is found. */
#define STATION_EPOCH (50 * MILLISECOND)
#define USE_EPOCH (250 * MILLISECOND)

static struct report
report_of(const struct frame *f, size_t offset)
{
	const struct addr mac = addr_from_mac(frame_start(f) + offset);

	return (struct report){.dst = prefix_host(f->instance->iid, &mac)};
}

static union mac_entry
look_up(const struct worker *w, const struct frame *f, size_t offset)
{
	return mac_table_lookup(
		TABLES_READ(w->tables->macs),
		mac_key(tables_number_of(w->tables, f->instance), frame_start(f) + offset));
}

static void
report_use(struct worker *w, const struct frame *f)
{
	struct report use = report_of(f, 0);

	report_seldom(w, &use, REPORT_USE, USE_EPOCH);
}

static bool
may_fragment(const struct frame *f)
{
	const uint8_t *ip = frame_start(f) + RTE_ETHER_HDR_LEN;
	const unsigned int header_len = 4 * (ip[0] & 0xf);

	return payload_is_ip(ip, f->mbuf->data_len - RTE_ETHER_HDR_LEN, false) &&
	       header_len >= IPV4_HEADER_LEN && ip_length(ip, false) > header_len &&
	       ip_checksum(ip, header_len) == 0 &&
	       !(load16(ip + IPV4_FIELD(fragment_offset)) & RTE_BE16(IPV4_DONT_FRAGMENT));
}

/* RFC 7348 4.3 forbids fragments of the tunnel's packet. */
static void
send_fragments(struct worker *w, const struct frame *f, const struct rewrite *rewrite)
{
	const struct frame_flow flow = frame_flow(w, f);
	const struct rte_ether_hdr ether = *(const struct rte_ether_hdr *)frame_start(f);
	struct rte_mbuf *fragments[FRAGMENTS_MAX];
	const unsigned int count = output_exception(w, &(struct packet){f->mbuf, f->instance},
						    rewrite, sizeof(ether), fragments);
	struct frame part = *f;

	for (unsigned int i = 0; i < count; i++) {
		part.mbuf = fragments[i];
		memcpy(frame_start(&part), &ether, sizeof(ether));
		frame_send_in_tunnel(w, &part, rewrite, flow);
	}
}

void
frame_exception(struct worker *w, const struct frame *f, const struct rewrite *rewrite)
{
	static const enum drop reasons[] = {
		[REWRITE_NO_PATH] = DROP_NO_LOCATOR,
		[REWRITE_LINK_DOWN] = DROP_LINK_DOWN,
		[REWRITE_WAITING] = DROP_NO_NEIGHBOR,
		[REWRITE_READY] = DROP_TOO_BIG,
	};
	const bool tell = rewrite->state == REWRITE_READY && f->iface != FROM_TUNNEL;

	if (rewrite->state == REWRITE_READY && may_fragment(f)) {
		send_fragments(w, f, rewrite);
		return;
	}
	if (rewrite->state == REWRITE_NO_PATH)
		report_use(w, f);
	reject(w, &(struct packet){f->mbuf, f->instance, ORIGIN_BRIDGE}, reasons[rewrite->state],
	       tell ? ICMP_ERROR_TOO_BIG : ICMP_ERROR_NONE, rewrite->mtu - RTE_ETHER_HDR_LEN);
}

/*
 * Nothing is held for a MAC address, as it is for an IP address: until the answer comes, its frames
 * are flooded. Half of the Map-Requests for first misses may go to these.
 */
static void
report_miss(struct worker *w, const struct frame *f)
{
	struct report miss = report_of(f, 0);

	if (TABLES_READ(w->tables->has_resolver) && !report_is_recent(w, &miss, SECOND) &&
	    rate_allow(&w->frame_misses, w->now, (TABLES_READ(w->tables->first_misses) + 1) / 2))
		report_seldom(w, &miss, REPORT_MISS, SECOND);
}

static void
follow_mapping(struct worker *w, const struct frame *f, uint32_t mapping)
{
	static const enum drop reasons[] = {
		[MAPPING_DROP] = DROP_NEGATIVE_DROP,
		[MAPPING_POLICY_DENIED] = DROP_POLICY_DENIED,
		[MAPPING_AUTH_FAILURE] = DROP_AUTH_FAILURE,
	};
	const uint32_t verdict = leaf_value(mapping);

	if (mapping & MAPPING_WATCHED)
		report_use(w, f);
	if (verdict >= GROUP_FIRST) {
		const struct frame_flow flow = frame_flow(w, f);

		frame_encapsulate(w, f, tables_pick(w->tables, verdict, flow.hash), flow);
	} else if (mapping_decides_frame(verdict)) {
		drop(w, f->mbuf, reasons[verdict]);
	} else {
		if (verdict == MAPPING_MISS || verdict == MAPPING_REQUEST)
			report_miss(w, f);
		frame_flood(w, f);
	}
}

static bool
is_for_group(const struct frame *f)
{
	return rte_is_multicast_ether_addr((const struct rte_ether_addr *)frame_start(f));
}

/*
 * A further tag would let a frame into another VLAN (RFC 7348 6.1). Of the groups that IEEE 802.1Q
 * keeps on their link, spanning tree's passes, so that the switches around can find their loops.
 */
static enum drop
check_frame(const struct frame *f)
{
	const struct rte_ether_hdr *ether = (const struct rte_ether_hdr *)frame_start(f);
	const uint8_t *to = ether->dst_addr.addr_bytes;

	if (!rte_is_valid_assigned_ether_addr(&ether->src_addr))
		return DROP_MARTIAN;
	if (type_is_tag(ether->ether_type))
		return DROP_UNKNOWN_VLAN;
	if (load32(to) == RTE_BE32(0x0180c200) && to[4] == 0 && to[5] > 0 && to[5] < 0x10)
		return DROP_SAME_LINK;
	return DROP_NONE;
}

static struct frame
frame_of_link(const struct worker *w, const struct packet *p)
{
	return (struct frame){p->mbuf, p->instance, p->mbuf->port, FRAME_TUNNEL_TTL,
			      TABLES_READ(w->tables->policies[p->mbuf->port])};
}

void
bridge_forward(struct worker *w, const struct packet *p)
{
	const struct frame f = frame_of_link(w, p);
	const union mac_entry to = look_up(w, &f, 0);

	if (station_is_here(to.station) && STATION_IFACE(to.station) == f.iface)
		drop(w, f.mbuf, DROP_SAME_LINK);
	else if (station_is_here(to.station))
		frame_deliver(w, &f, STATION_IFACE(to.station));
	else if (is_for_group(&f) || !(TABLES_READ(w->tables->roles) & ROLE_ITR))
		frame_flood(w, &f);
	else
		follow_mapping(w, &f, to.mapping);
}

/* ARP and ND go by way of the control lcore. If that has no room for them, they go straight on. */
void
bridge_from_link(struct worker *w, const struct packet *p)
{
	const struct frame f = frame_of_link(w, p);
	const enum drop reason = check_frame(&f);

	if (reason != DROP_NONE) {
		drop(w, f.mbuf, reason);
		return;
	}
	if (look_up(w, &f, RTE_ETHER_ADDR_LEN).station != STATION_ON(f.iface)) {
		struct report station = report_of(&f, RTE_ETHER_ADDR_LEN);

		station.iface = f.iface;
		report_seldom(w, &station, REPORT_STRANGER, STATION_EPOCH);
	}
	if (!payload_is_about_neighbors(packet_ip(p), f.mbuf->data_len - RTE_ETHER_HDR_LEN) ||
	    !punt_if_room(w, &(struct packet){f.mbuf, f.instance, ORIGIN_BRIDGE},
			  PUNT_GROUP_NEIGHBOR))
		bridge_forward(w, p);
}

/* RFC 6040 4.2. Of the outer header, only this mark goes into a frame. */
static bool
mark_congestion(const struct frame *f)
{
	uint8_t *ip = frame_start(f) + RTE_ETHER_HDR_LEN;
	const bool ipv6 = ip[0] >> 4 == 6;

	if (!payload_is_ip(ip, f->mbuf->data_len - RTE_ETHER_HDR_LEN, ipv6) ||
	    (ip_tos(ip, ipv6) & ECN_MASK) == NOT_ECT)
		return false;
	ip_set_tos(ip, ipv6, ip_tos(ip, ipv6) | CONGESTED);
	return true;
}

/* Its sender has an old mapping or none. The tunnel's TTL ends any loop of routers that pass it on.
 */
static void
take_stray(struct worker *w, const struct frame *f, union mac_entry to, const struct addr *rloc)
{
	struct report stray = report_of(f, 0);

	stray.rloc = *rloc;
	report_seldom(w, &stray, REPORT_STRAY, SECOND);
	if (to.station != STATION_MOVED || leaf_value(to.mapping) < GROUP_FIRST)
		frame_flood(w, f);
	else if (f->ttl == 0)
		drop(w, f->mbuf, DROP_TTL_EXPIRED);
	else
		follow_mapping(w, f, to.mapping);
}

void
bridge_from_tunnel(struct worker *w, const struct packet *p, const uint8_t *outer)
{
	const bool ipv6 = outer[0] >> 4 == 6;
	const struct addr rloc = addr_from_bytes(ipv6, outer + ip_src_offset(ipv6));
	const struct frame f = {p->mbuf, p->instance, FROM_TUNNEL,
				RTE_MAX(ip_ttl(outer, ipv6), 1) - 1, rte_cpu_to_be_32(p->policy)};
	const union mac_entry to = look_up(w, &f, 0);
	enum drop reason =
		TABLES_READ(w->tables->roles) & ROLE_ETR ? check_frame(&f) : DROP_DECAP_REFUSED;

	if (reason == DROP_NONE && (ip_tos(outer, ipv6) & ECN_MASK) == CONGESTED &&
	    !mark_congestion(&f))
		reason = DROP_ECN_CONFLICT;
	if (reason != DROP_NONE) {
		drop(w, f.mbuf, reason);
		return;
	}
	w->stats.decapsulated++;
	if (station_is_here(to.station))
		frame_deliver(w, &f, STATION_IFACE(to.station));
	else if (is_for_group(&f))
		frame_flood(w, &f);
	else
		take_stray(w, &f, to, &rloc);
}
