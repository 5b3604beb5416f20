/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * ICMP errors about our own tunnel packets and probes. Anyone can forge these, so one counts only
 * if it quotes a packet that we could have sent. Even then it takes no RLOC down, but has it probed
 * (RFC 9301 7), and lowers a tunnel's MTU only to a floor and for a while (RFC 9300 7.2).
 * Time Exceeded goes on to the source of the packet within, so that traceroute shows the hop.
 */
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include "datapath/tunnel_header.h"
#include "router/log.h"
#include "router/tunnel.h"

#define DYNAMIC_PORTS 0xc000

struct quote {
	struct addr src;
	struct addr dst;
	unsigned int len; /* of the whole packet, as its header says */
	uint16_t id; /* IPv4's identification */
	uint16_t src_port;
	uint16_t dst_port;
};

/* Our packets have no options, and are quoted only in part. */
static bool
read_quote(struct reader *r, bool ipv6, struct quote *quote)
{
	uint8_t first = read_u8(r), protocol;

	*quote = (struct quote){.src.family = ipv6 ? FAMILY_IPV6 : FAMILY_IPV4};
	quote->dst.family = quote->src.family;
	read_skip(r, ipv6 ? 3 : 1);
	quote->len = read_u16(r) + (ipv6 ? IPV6_HEADER_LEN : 0);
	quote->id = ipv6 ? 0 : read_u16(r);
	read_skip(r, ipv6 ? 0 : 3);
	protocol = read_u8(r);
	read_skip(r, ipv6 ? 1 : 2);
	read_bytes(r, quote->src.bytes, addr_size(&quote->src));
	read_bytes(r, quote->dst.bytes, addr_size(&quote->dst));
	quote->src_port = read_u16(r);
	quote->dst_port = read_u16(r);
	return r->error == WIRE_OK && protocol == IPPROTO_UDP &&
	       (ipv6 ? first >> 4 == 6 : first == RTE_IPV4_VHL_DEF);
}

static unsigned int
tunnel_overhead(const struct quote *quote)
{
	return ip_header_len(addr_is_ipv6(&quote->dst)) + UDP_HEADER_LEN + LISP_DATA_HEADER_LEN;
}

static void
on_mtu_aged(void *owner __rte_unused, struct timer *timer)
{
	struct tunnel *tunnel = OWNER(timer, struct tunnel, mtu_timer);

	tunnel->path_mtu = 0;
	tunnel_refresh(tunnel);
}

static bool
lower_mtu(struct router *r, struct tunnel *tunnel, const struct quote *quote, uint32_t mtu)
{
	bool ipv6 = addr_is_ipv6(&quote->dst);
	unsigned int overhead = tunnel_overhead(quote);

	if (mtu >= quote->len || quote->len > tunnel->mtu + overhead ||
	    tunnel_packets(r, tunnel) == 0)
		return false;
	mtu = RTE_MAX(mtu, ipv6 ? (uint32_t)IPV6_MIN_MTU : HOST_MTU_MIN);
	if (mtu >= tunnel->mtu + overhead)
		return false;
	core_complain(&r->control->core, COUNTER_PATH_MTUS_LEARNED,
		      "the path to RLOC %s has an MTU of %u", addr_text(&quote->dst).s, mtu);
	tunnel->path_mtu = mtu;
	timer_start(&r->control->core.timers, &tunnel->mtu_timer, r->now + r->path_mtu_age,
		    on_mtu_aged);
	tunnel_refresh(tunnel);
	return true;
}

/* The start of a packet that was in a tunnel, padded to its length and laid out as a frame. */
struct expired {
	uint32_t iid;
	size_t len;
	size_t known;
	uint8_t frame[RTE_ETHER_HDR_LEN + HOST_MTU_MAX];
};

static void
take_start(struct expired *packet, uint32_t iid, const uint8_t *start, size_t known)
{
	packet->iid = iid;
	packet->known = RTE_MIN(known, packet->len);
	memset(packet->frame, 0, RTE_ETHER_HDR_LEN + packet->len);
	memcpy(packet->frame + RTE_ETHER_HDR_LEN, start, packet->known);
}

/* From what a worker has kept, or else from the quote, whose reader stands behind the ports. */
static bool
find_expired(const struct router *r, const struct tunnel *tunnel, const struct quote *quote,
	     struct reader rest, struct expired *packet)
{
	const unsigned int overhead =
		tunnel_overhead(quote) + (quote->dst_port == VXLAN_PORT ? RTE_ETHER_HDR_LEN : 0);
	struct tunnel_header header;
	struct traced_packet kept;

	packet->len = quote->len - overhead;
	if (quote->len < overhead || packet->len > tunnel->mtu || packet->len > HOST_MTU_MAX)
		return false;
	for (unsigned int i = 0; i < r->worker_count; i++) {
		if (traced_find(worker_traced(r->workers[i].worker), quote->id, &kept) &&
		    kept.path == tunnel->path && kept.len == packet->len) {
			take_start(packet, kept.iid, kept.start, sizeof(kept.start));
			return true;
		}
	}
	read_skip(&rest, UDP_HEADER_LEN - 2 * sizeof(uint16_t));
	tunnel_header_read(&rest, quote->dst_port, true, &header);
	if (!tunnel_find_ip(&rest, header.payload) || rest.left < IPV4_HEADER_LEN)
		return false;
	take_start(packet, header.iid, rest.at, rest.left);
	return true;
}

/* A proxy and an RTR tunnel anybody's packets, and an ITR only its site's and its own. */
static bool
may_have_tunnelled(const struct router *r, uint32_t iid, const struct addr *src)
{
	return r->host->proxy_itr || scope_holds(r->host, iid, src, SCOPE_DATABASE) ||
	       host_is_local(r->host, iid, src);
}

static bool
is_sent_to(const struct router *r, const struct expired *packet, const struct addr *rloc)
{
	const struct map_cache *cache = &r->control->itr.map_cache;
	struct reader bytes = reader_of(packet->frame + RTE_ETHER_HDR_LEN, packet->len);
	const struct prefix_node *match;
	struct ip_header ip;
	struct prefix eid;

	ip_read(&bytes, &ip);
	if (bytes.error != WIRE_OK || packet->known < ip_header_len(addr_is_ipv6(&ip.dst)) ||
	    !may_have_tunnelled(r, packet->iid, &ip.src))
		return false;
	eid = prefix_host(packet->iid, &ip.dst);
	match = prefix_tree_match(&cache->tree, &eid);
	return match != NULL && (locator_set_find(mapping_set(mapping_of(match)), rloc) != NULL ||
				 locator_set_find(cache->petrs, rloc) != NULL);
}

/* RFC 6830 9. At an ITR or an RTR the source may be in another site. */
static bool
relay_expiry(struct router *r, const struct tunnel *tunnel, const struct quote *quote,
	     struct reader rest, const struct addr *hop)
{
	struct expired packet;

	if (tunnel_packets(r, tunnel) == 0 || !find_expired(r, tunnel, quote, rest, &packet) ||
	    !is_sent_to(r, &packet, &quote->dst))
		return false;
	icmp_relay_expiry(
		r->host,
		&(struct arrival){
			.iid = packet.iid,
			.frame = packet.frame,
			.len = RTE_ETHER_HDR_LEN + packet.len,
			.tunnelled = (r->control->core.roles & (ROLE_ITR | ROLE_RTR)) != 0,
		},
		packet.known, hop);
	return true;
}

/* An RTR's tunnel to a site behind a NAT is from one RLOC, and that site's to the RTR from any. */
static struct rloc *
find_pinned(struct router *r, const struct quote *quote)
{
	struct pinhole pinhole = {quote->dst, quote->src, quote->dst_port, quote->src_port};

	if (!(r->tables->features & FEATURE_NAT) || quote->dst_port == 0)
		return NULL;
	if (quote->src_port != LISP_CONTROL_PORT)
		pinhole.local = (struct addr){0};
	return rloc_find_pinned(&r->control->itr, &pinhole);
}

static bool
take_error(struct router *r, struct service *service __rte_unused, const struct arrival *arrival,
	   const struct ip_header *ip, struct reader message)
{
	bool ipv6 = addr_is_ipv6(&ip->dst), is_data, is_probe;
	uint8_t type = read_u8(&message), code = read_u8(&message);
	struct quote quote;
	struct rloc *rloc;
	uint32_t rest;

	read_skip(&message, 2);
	rest = read_u32(&message);
	if (arrival->iface == NULL || arrival->iid != 0 || !read_quote(&message, ipv6, &quote) ||
	    !addr_equal(&quote.src, &ip->dst))
		return false;
	rloc = find_pinned(r, &quote);
	is_data = (rloc != NULL || (features_take_port(r->tables->features, quote.dst_port) &&
				    quote.src_port >= DYNAMIC_PORTS)) &&
		  local_rloc_find(&r->control->core, &quote.src) != NULL;
	rloc = rloc ?: rloc_find(&r->control->itr, &quote.dst);
	is_probe = quote.dst_port == LISP_CONTROL_PORT && quote.src_port == LISP_CONTROL_PORT;
	if (rloc == NULL || !(is_data || is_probe))
		return false;

	if (ipv6 ? type == ICMP6_PACKET_TOO_BIG
		 : type == ICMP_DEST_UNREACH && code == ICMP_FRAG_NEEDED)
		return is_data &&
		       lower_mtu(r, rloc->tunnel, &quote, ipv6 ? rest : rest & UINT16_MAX);
	if (type == (ipv6 ? ICMP6_TIME_EXCEEDED : ICMP_TIME_EXCEEDED))
		return is_data && code == 0 &&
		       relay_expiry(r, rloc->tunnel, &quote, message, &ip->src);
	if (type != (ipv6 ? ICMP6_DST_UNREACH : ICMP_DEST_UNREACH))
		return false;
	/* The probes of an RLOC that is down already would otherwise hurry each other for ever. */
	if (!rloc->probing.down && rloc->pinhole.remote_port == 0)
		probe_hurry(&r->control->itr, rloc);
	return true;
}

const struct service_ops underlay_ops = {.icmp = take_error};
