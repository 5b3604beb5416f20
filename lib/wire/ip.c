/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/ip.h"

#include <endian.h>
#include <netinet/in.h>

#define IPV6_EXTENSIONS_MAX 8

/* Eight bytes at a time, which comes to the same once the carries are folded in (RFC 1071 2). */
static inline uint32_t
sum_words(const uint8_t *data, size_t len)
{
	uint64_t sum = 0, word;
	uint32_t rest = 0;
	size_t i;

	for (i = 0; i + sizeof(word) <= len; i += sizeof(word)) {
		memcpy(&word, data + i, sizeof(word));
		rest += __builtin_add_overflow(sum, be64toh(word), &sum);
	}
	for (; i < len; i++)
		rest += data[i] << (i % 2 == 0 ? 8 : 0);
	sum = (sum & UINT32_MAX) + (sum >> 32);
	return rest + (sum & 0xffff) + (sum >> 16);
}

static uint16_t
fold(uint32_t sum)
{
	sum = (sum & 0xffff) + (sum >> 16);
	return ~(sum + (sum >> 16));
}

uint16_t
ip_checksum(const void *data, size_t len)
{
	return fold(sum_words(data, len));
}

uint16_t
ip_transport_checksum(const struct ip_header *ip, const void *data, size_t len)
{
	return fold(sum_words(ip->src.bytes, addr_size(&ip->src)) +
		    sum_words(ip->dst.bytes, addr_size(&ip->dst)) + ip->protocol + len +
		    sum_words(data, len));
}

static void
read_addresses(struct reader *r, struct ip_header *ip, enum family family)
{
	ip->src.family = ip->dst.family = family;
	read_bytes(r, ip->src.bytes, addr_size(&ip->src));
	read_bytes(r, ip->dst.bytes, addr_size(&ip->dst));
}

static struct reader
read_ipv4(struct reader *r, struct ip_header *ip)
{
	const uint8_t *start = r->at;
	unsigned int header_len = 4 * (read_u8(r) & 0xf);
	unsigned int total_len, fragment;

	ip->tos = read_u8(r);
	total_len = read_u16(r);
	read_skip(r, 2);
	fragment = read_u16(r);
	ip->fragment = (fragment & (IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)) != 0;
	ip->later_fragment = (fragment & IPV4_OFFSET_MASK) != 0;
	ip->ttl = read_u8(r);
	ip->protocol = read_u8(r);
	read_skip(r, 2);
	read_addresses(r, ip, FAMILY_IPV4);
	if (header_len < IPV4_HEADER_LEN || total_len < header_len) {
		reader_fail(r, WIRE_MALFORMED);
		return *r;
	}
	read_skip(r, header_len - IPV4_HEADER_LEN);
	if (r->error == WIRE_OK && ip_checksum(start, header_len) != 0)
		reader_fail(r, WIRE_BAD_CHECKSUM);
	return read_sub(r, total_len - header_len);
}

/* Passes over one extension header, or returns false if there is none (RFC 8200 4). */
static bool
skip_extension(struct reader *r, struct ip_header *ip)
{
	uint8_t type = ip->protocol;
	unsigned int units, third;

	if (ip->later_fragment || (type != IPPROTO_HOPOPTS && type != IPPROTO_ROUTING &&
				   type != IPPROTO_FRAGMENT && type != IPPROTO_DSTOPTS))
		return false;
	ip->protocol = read_u8(r);
	units = read_u8(r);
	third = read_u16(r);
	if (type == IPPROTO_FRAGMENT) {
		ip->fragment = true;
		ip->later_fragment = third >> 3 != 0;
		units = 0;
	} else if (type == IPPROTO_ROUTING && (third & 0xff) != 0) {
		ip->source_routed = true;
	}
	read_skip(r, 4 + 8 * units);
	return r->error == WIRE_OK;
}

static struct reader
read_ipv6(struct reader *r, struct ip_header *ip)
{
	struct reader payload;
	unsigned int len;

	ip->tos = read_u32(r) >> 20;
	len = read_u16(r);
	ip->protocol = read_u8(r);
	ip->ttl = read_u8(r);
	read_addresses(r, ip, FAMILY_IPV6);
	payload = read_sub(r, len);
	for (unsigned int count = 0; skip_extension(&payload, ip); count++)
		if (count == IPV6_EXTENSIONS_MAX)
			reader_fail(&payload, WIRE_TOO_COMPLEX);
	reader_fail(r, payload.error);
	return payload;
}

struct reader
ip_read(struct reader *r, struct ip_header *ip)
{
	struct reader peek = *r;
	unsigned int version = read_u8(&peek) >> 4;

	*ip = (struct ip_header){0};
	if (version == 4)
		return read_ipv4(r, ip);
	if (version == 6)
		return read_ipv6(r, ip);
	reader_fail(r, peek.error != WIRE_OK ? peek.error : WIRE_MALFORMED);
	return *r;
}

void
ip_write(struct writer *w, const struct ip_header *ip, size_t payload_len)
{
	size_t start = w->len;

	if (addr_is_ipv6(&ip->dst)) {
		write_u32(w, 6U << 28 | ip->tos << 20);
		write_u16(w, payload_len);
		write_u8(w, ip->protocol);
		write_u8(w, ip->ttl);
	} else {
		write_u16(w, 0x4500 | ip->tos);
		write_u16(w, IPV4_HEADER_LEN + payload_len);
		/* With DF the identification means nothing (RFC 6864 4.1). */
		write_u32(w, IPV4_DONT_FRAGMENT);
		write_u8(w, ip->ttl);
		write_u8(w, ip->protocol);
		write_u16(w, 0);
	}
	write_bytes(w, ip->src.bytes, addr_size(&ip->dst));
	write_bytes(w, ip->dst.bytes, addr_size(&ip->dst));
	if (!addr_is_ipv6(&ip->dst) && !w->overflow)
		writer_patch_u16(w, start + 10, ip_checksum(w->start + start, IPV4_HEADER_LEN));
}

void
udp_read(struct reader *r, const struct ip_header *ip, bool checksum_optional,
	 struct datagram *datagram)
{
	const uint8_t *start = r->at;
	unsigned int len, checksum;
	struct reader data;

	datagram->src = ip->src;
	datagram->dst = ip->dst;
	datagram->ttl = ip->ttl;
	datagram->src_port = read_u16(r);
	datagram->dst_port = read_u16(r);
	len = read_u16(r);
	checksum = read_u16(r);
	if (ip->protocol != IPPROTO_UDP || ip->fragment || len < UDP_HEADER_LEN)
		reader_fail(r, WIRE_MALFORMED);
	data = read_sub(r, len - UDP_HEADER_LEN);
	datagram->data = data.at;
	datagram->len = data.left;
	if (r->error == WIRE_OK &&
	    (checksum == 0 ? !checksum_optional : ip_transport_checksum(ip, start, len) != 0))
		reader_fail(r, WIRE_BAD_CHECKSUM);
}

void
datagram_write(struct writer *w, const struct datagram *datagram)
{
	const struct ip_header ip = {
		.src = datagram->src,
		.dst = datagram->dst,
		.protocol = IPPROTO_UDP,
		.ttl = datagram->ttl != 0 ? datagram->ttl : IP_DEFAULT_TTL,
		.tos = IP_TOS_CONTROL,
	};
	size_t len = UDP_HEADER_LEN + datagram->len;
	uint16_t checksum;
	size_t udp;

	ip_write(w, &ip, len);
	udp = w->len;
	write_u16(w, datagram->src_port);
	write_u16(w, datagram->dst_port);
	write_u16(w, len);
	write_u16(w, 0);
	write_bytes(w, datagram->data, datagram->len);
	if (w->overflow)
		return;
	checksum = ip_transport_checksum(&ip, w->start + udp, len);
	writer_patch_u16(w, udp + 6, checksum != 0 ? checksum : 0xffff);
}
