/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/addr.h"

#include <arpa/inet.h>
#include <endian.h>
#include <stdio.h>
#include <stdlib.h>

#define HEX_DIGITS "0123456789abcdefABCDEF"

bool
addr_parse(struct addr *addr, const char *text)
{
	bool ipv6 = strchr(text, ':') != NULL;

	*addr = (struct addr){.family = ipv6 ? FAMILY_IPV6 : FAMILY_IPV4};
	return inet_pton(ipv6 ? AF_INET6 : AF_INET, text, addr->bytes) == 1;
}

struct addr_text
addr_text(const struct addr *addr)
{
	struct addr_text text = {"none"};
	const uint8_t *b = addr->bytes;

	if (addr_is_mac(addr))
		snprintf(text.s, sizeof(text.s), "%02x:%02x:%02x:%02x:%02x:%02x", b[0], b[1], b[2],
			 b[3], b[4], b[5]);
	else if (addr->family != FAMILY_NONE)
		inet_ntop(addr_is_ipv6(addr) ? AF_INET6 : AF_INET, addr->bytes, text.s,
			  sizeof(text.s));
	return text;
}

bool
addr_is_unspecified(const struct addr *addr)
{
	return addr_equal(addr, &(struct addr){.family = addr->family});
}

bool
addr_is_multicast(const struct addr *addr)
{
	return addr_is_ipv6(addr) ? addr->bytes[0] == 0xff : (addr->bytes[0] & 0xf0) == 224;
}

bool
addr_is_link_local(const struct addr *addr)
{
	if (addr_is_ipv6(addr))
		return addr->bytes[0] == 0xfe && (addr->bytes[1] & 0xc0) == 0x80;
	return addr->bytes[0] == 169 && addr->bytes[1] == 254;
}

bool
addr_is_ipv6_link_local(const struct addr *addr)
{
	return addr_is_ipv6(addr) && addr_is_link_local(addr);
}

bool
addr_is_routable(const struct addr *addr)
{
	static const uint8_t zeros[10];

	if (addr->family == FAMILY_NONE || addr_is_mac(addr) || addr_is_multicast(addr) ||
	    addr_is_link_local(addr))
		return false;
	/* ::/80 holds the unspecified, loopback and IPv4-mapped addresses. */
	if (addr_is_ipv6(addr))
		return memcmp(addr->bytes, zeros, sizeof(zeros)) != 0;
	return addr->bytes[0] != 0 && addr->bytes[0] != 127 && addr->bytes[0] < 240;
}

bool
addr_is_loopback(const struct addr *addr)
{
	if (addr_is_ipv6(addr))
		return addr_equal(addr, &(struct addr){FAMILY_IPV6, {[15] = 1}});
	return addr->bytes[0] == 127;
}

bool
addr_may_answer(const struct addr *addr, const struct addr *from)
{
	return addr_is_routable(addr) || (addr_is_loopback(addr) && addr_is_loopback(from));
}

static bool
parse_length(struct prefix *prefix, const char *text)
{
	unsigned int len = 0;

	for (const char *digit = text; *digit != '\0'; digit++) {
		if (*digit < '0' || *digit > '9')
			return false;
		len = 10 * len + (*digit - '0');
		if (len > addr_bits(&prefix->addr))
			return false;
	}
	prefix->len = len;
	return text[0] != '\0';
}

bool
prefix_parse(struct prefix *prefix, const char *text)
{
	const char *slash = strchr(text, '/');
	char addr[INET6_ADDRSTRLEN];

	if (slash == NULL || (size_t)(slash - text) >= sizeof(addr))
		return false;
	memcpy(addr, text, slash - text);
	addr[slash - text] = '\0';

	*prefix = (struct prefix){0};
	return addr_parse(&prefix->addr, addr) && parse_length(prefix, slash + 1);
}

/* Six pairs of digits, or three fours as Cisco has them. */
bool
prefix_parse_mac(struct prefix *prefix, const char *text)
{
	const size_t group = strspn(text, HEX_DIGITS);
	const char separator = text[group];

	if (group == 2 ? separator != ':' && separator != '-' : group != 4 || separator != '.')
		return false;
	*prefix = prefix_host(0, &(struct addr){FAMILY_MAC});
	for (size_t i = 0; i < addr_size(&prefix->addr); i++, text += 2) {
		if ((i > 0 && 2 * i % group == 0 && *text++ != separator) ||
		    strspn(text, HEX_DIGITS) < 2)
			return false;
		prefix->addr.bytes[i] = strtoul((char[]){text[0], text[1], '\0'}, NULL, 16);
	}
	return *text == '\0' || (*text == '/' && parse_length(prefix, text + 1));
}

struct addr_text
prefix_text(const struct prefix *prefix)
{
	struct addr_text text = addr_text(&prefix->addr);
	size_t used = strlen(text.s);

	snprintf(text.s + used, sizeof(text.s) - used, "/%u", prefix->len);
	return text;
}

struct prefix
prefix_truncate(const struct prefix *prefix, unsigned int len)
{
	const unsigned __int128 mask = len > 0 ? ~(unsigned __int128)0 << (128 - len) : 0;
	struct prefix result = *prefix;
	uint64_t halves[2];

	memcpy(halves, prefix->addr.bytes, sizeof(halves));
	halves[0] &= htobe64(mask >> 64);
	halves[1] &= htobe64(mask);
	memcpy(result.addr.bytes, halves, sizeof(halves));
	result.len = len;
	return result;
}

bool
prefix_contains(const struct prefix *outer, const struct prefix *inner)
{
	struct prefix cut;

	if (inner->len < outer->len)
		return false;
	cut = prefix_truncate(inner, outer->len);
	return prefix_equal(&cut, outer);
}
