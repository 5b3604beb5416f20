/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/addr.h"

#include <arpa/inet.h>
#include <endian.h>
#include <stdio.h>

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

	if (addr->family != FAMILY_NONE)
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

	if (addr->family == FAMILY_NONE || addr_is_multicast(addr) || addr_is_link_local(addr))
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

bool
prefix_parse(struct prefix *prefix, const char *text)
{
	const char *slash = strchr(text, '/');
	char addr[INET6_ADDRSTRLEN];
	unsigned int len = 0;

	if (slash == NULL || (size_t)(slash - text) >= sizeof(addr) || slash[1] == '\0')
		return false;
	memcpy(addr, text, slash - text);
	addr[slash - text] = '\0';

	*prefix = (struct prefix){0};
	if (!addr_parse(&prefix->addr, addr))
		return false;
	for (const char *digit = slash + 1; *digit != '\0'; digit++) {
		if (*digit < '0' || *digit > '9')
			return false;
		len = 10 * len + (*digit - '0');
		if (len > addr_bits(&prefix->addr))
			return false;
	}
	prefix->len = len;
	return true;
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
