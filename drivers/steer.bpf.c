/* SPDX-License-Identifier: BSD-3-Clause */
/* The XDP program: LISP and EID traffic goes to pxtr's sockets, and the rest to the kernel. */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "steer_maps.h"

#define DATA_PORT 4341
#define CONTROL_PORT 4342
#define VXLAN_PORT 4789
#define VXLAN_GPE_PORT 4790
#define IPV4_FRAGMENT_BITS 0x3fff

/* The af_xdp driver fills this, and knows it by its name. */
struct {
	__uint(type, BPF_MAP_TYPE_XSKMAP);
	__uint(max_entries, STEER_QUEUES_MAX);
	__type(key, __u32);
	__type(value, __u32);
} xsks_map SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u32);
} takes SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_LPM_TRIE);
	__uint(max_entries, STEER_PREFIXES_MAX);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(key_size, sizeof(struct steer_key));
	__uint(value_size, sizeof(__u32));
} destinations SEC(".maps"), sources SEC(".maps");

struct packet {
	struct steer_key src;
	struct steer_key dst;
	const struct udphdr *udp;
	int udp_fragment;
};

static __always_inline int
read_ipv4(struct packet *p, const struct iphdr *ip, const void *end)
{
	if ((const void *)(ip + 1) > end)
		return 0;
	p->src.ip_version = p->dst.ip_version = 4;
	__builtin_memcpy(p->src.address, &ip->saddr, sizeof(ip->saddr));
	__builtin_memcpy(p->dst.address, &ip->daddr, sizeof(ip->daddr));
	if (ip->protocol == IPPROTO_UDP) {
		p->udp = (const void *)((const __u32 *)ip + ip->ihl);
		p->udp_fragment = ip->frag_off & bpf_htons(IPV4_FRAGMENT_BITS);
	}
	return 1;
}

static __always_inline int
read_ipv6(struct packet *p, const struct ipv6hdr *ip, const void *end)
{
	const __u8 *payload = (const __u8 *)(ip + 1);

	if ((const void *)(payload + 1) > end)
		return 0;
	p->src.ip_version = p->dst.ip_version = 6;
	__builtin_memcpy(p->src.address, &ip->saddr, sizeof(ip->saddr));
	__builtin_memcpy(p->dst.address, &ip->daddr, sizeof(ip->daddr));
	if (ip->nexthdr == IPPROTO_UDP)
		p->udp = (const void *)payload;
	p->udp_fragment = ip->nexthdr == IPPROTO_FRAGMENT && payload[0] == IPPROTO_UDP;
	/* What is link-local never leaves the link, whichever EID sent it. */
	return p->dst.address[0] != 0xfe;
}

/* A later fragment shows no ports, and all of a packet's must go the same way. */
static __always_inline int
may_be_lisp(const struct packet *p, const void *end, __u32 kinds)
{
	if (p->udp_fragment)
		return 1;
	if (!p->udp || (const void *)(p->udp + 1) > end)
		return 0;
	return p->udp->dest == bpf_htons(DATA_PORT) || p->udp->dest == bpf_htons(CONTROL_PORT) ||
	       p->udp->source == bpf_htons(CONTROL_PORT) ||
	       (p->udp->dest == bpf_htons(VXLAN_PORT) && (kinds & STEER_TAKES_VXLAN)) ||
	       (p->udp->dest == bpf_htons(VXLAN_GPE_PORT) && (kinds & STEER_TAKES_VXLAN_GPE));
}

static __always_inline int
is_for_pxtr(const struct ethhdr *ether, const void *end, __u32 kinds)
{
	struct packet p = {.src.bits = 8 + 128, .dst.bits = 8 + 128};
	const __u32 *destination;

	if ((const void *)(ether + 1) > end || (ether->h_dest[0] & 1))
		return 0;
	if (!(ether->h_proto == bpf_htons(ETH_P_IP) &&
	      read_ipv4(&p, (const void *)(ether + 1), end)) &&
	    !(ether->h_proto == bpf_htons(ETH_P_IPV6) &&
	      read_ipv6(&p, (const void *)(ether + 1), end)))
		return 0;
	destination = bpf_map_lookup_elem(&destinations, &p.dst);
	if (destination)
		return *destination == STEER_EID || may_be_lisp(&p, end, kinds);
	return bpf_map_lookup_elem(&sources, &p.src) != 0;
}

int pxtr_steer(struct xdp_md *context);

/* A queue with no socket is the kernel's. */
SEC("xdp")
int
pxtr_steer(struct xdp_md *context)
{
	const __u32 zero = 0, *kinds = bpf_map_lookup_elem(&takes, &zero);
	/* NOLINTNEXTLINE(performance-no-int-to-ptr): this is how XDP gives the frame */
	const void *frame = (void *)(long)context->data, *end = (void *)(long)context->data_end;

	if (kinds && ((*kinds & STEER_TAKES_ALL) || is_for_pxtr(frame, end, *kinds)))
		return (int)bpf_redirect_map(&xsks_map, context->rx_queue_index, XDP_PASS);
	return XDP_PASS;
}

char program_license[] SEC("license") = "Dual BSD/GPL";
