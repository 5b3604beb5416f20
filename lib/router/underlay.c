/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * ICMP errors about our own tunnel packets and probes. Anyone can forge these, so one counts only
 * if it quotes a packet that we could have sent. Even then it takes no RLOC down, but has it probed
 * (RFC 9301 7), and lowers a tunnel's MTU only to a floor and for a while (RFC 9300 7.2).
 */
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include "router/log.h"
#include "router/tunnel.h"

#define DYNAMIC_PORTS 0xc000

struct quote {
	struct addr src;
	struct addr dst;
	unsigned int len; /* of the whole packet, as its header says */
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
	read_skip(r, ipv6 ? 0 : 5);
	protocol = read_u8(r);
	read_skip(r, ipv6 ? 1 : 2);
	read_bytes(r, quote->src.bytes, addr_size(&quote->src));
	read_bytes(r, quote->dst.bytes, addr_size(&quote->dst));
	quote->src_port = read_u16(r);
	quote->dst_port = read_u16(r);
	return r->error == WIRE_OK && protocol == IPPROTO_UDP &&
	       (ipv6 ? first >> 4 == 6 : first == RTE_IPV4_VHL_DEF);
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
	unsigned int overhead = ip_header_len(ipv6) + UDP_HEADER_LEN + LISP_DATA_HEADER_LEN;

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
	rloc = rloc_find(&r->control->itr, &quote.dst);
	is_data = quote.dst_port == LISP_DATA_PORT && quote.src_port >= DYNAMIC_PORTS &&
		  local_rloc_find(&r->control->core, &quote.src) != NULL;
	is_probe = quote.dst_port == LISP_CONTROL_PORT && quote.src_port == LISP_CONTROL_PORT;
	if (rloc == NULL || !(is_data || is_probe))
		return false;

	if (ipv6 ? type == ICMP6_PACKET_TOO_BIG
		 : type == ICMP_DEST_UNREACH && code == ICMP_FRAG_NEEDED)
		return is_data &&
		       lower_mtu(r, rloc->tunnel, &quote, ipv6 ? rest : rest & UINT16_MAX);
	if (type != (ipv6 ? ICMP6_DST_UNREACH : ICMP_DEST_UNREACH))
		return false;
	/* The probes of an RLOC that is down already would otherwise hurry each other for ever. */
	if (!rloc->probing.down)
		probe_hurry(&r->control->itr, rloc);
	return true;
}

const struct service_ops underlay_ops = {.icmp = take_error};
