/* SPDX-License-Identifier: BSD-3-Clause */
/* IP and MAC addresses, and prefixes within an instance. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* The values are IANA's address family identifiers. */
enum family {
	FAMILY_NONE = 0,
	FAMILY_IPV4 = 1,
	FAMILY_IPV6 = 2,
	FAMILY_MAC = 6, /* only in an `ethernet` instance, and never where a packet goes to */
};

/* Unused bytes are zero, so both structures compare and hash as plain bytes. */
struct addr {
	uint8_t family;
	uint8_t bytes[16];
};

struct prefix {
	uint32_t iid;
	struct addr addr;
	uint8_t len;
	uint16_t zero;
};

/* Returned by value, so that addr_text(a).s can be an argument of printf(). */
struct addr_text {
	char s[52];
};

static inline bool
addr_is_ipv6(const struct addr *addr)
{
	return addr->family == FAMILY_IPV6;
}

static inline bool
addr_is_mac(const struct addr *addr)
{
	return addr->family == FAMILY_MAC;
}

static inline unsigned int
addr_size(const struct addr *addr)
{
	if (addr->family == FAMILY_IPV4)
		return 4;
	return addr_is_ipv6(addr) ? 16 : addr_is_mac(addr) ? 6 : 0;
}

static inline unsigned int
addr_bits(const struct addr *addr)
{
	return 8 * addr_size(addr);
}

static inline struct addr
addr_from_bytes(bool ipv6, const void *bytes)
{
	struct addr addr = {.family = ipv6 ? FAMILY_IPV6 : FAMILY_IPV4};

	memcpy(addr.bytes, bytes, ipv6 ? 16 : 4);
	return addr;
}

static inline struct addr
addr_from_mac(const void *bytes)
{
	struct addr addr = {.family = FAMILY_MAC};

	memcpy(addr.bytes, bytes, addr_size(&addr));
	return addr;
}

/* Ascending, IPv4 before IPv6: the order of locators (RFC 9301 5.5). */
static inline int
addr_compare(const struct addr *a, const struct addr *b)
{
	return memcmp(a, b, sizeof(*a));
}

static inline bool
addr_equal(const struct addr *a, const struct addr *b)
{
	return addr_compare(a, b) == 0;
}

static inline struct prefix
prefix_host(uint32_t iid, const struct addr *addr)
{
	return (struct prefix){.iid = iid, .addr = *addr, .len = addr_bits(addr)};
}

static inline bool
prefix_equal(const struct prefix *a, const struct prefix *b)
{
	return memcmp(a, b, sizeof(*a)) == 0;
}

/* The EID whose locators are the routers of an `ethernet` instance, one for each. */
static inline struct prefix
prefix_broadcast(uint32_t iid)
{
	return (struct prefix){iid, {FAMILY_MAC, {0xff, 0xff, 0xff, 0xff, 0xff, 0xff}}, 48};
}

static inline bool
prefix_is_broadcast(const struct prefix *prefix)
{
	const struct prefix broadcast = prefix_broadcast(prefix->iid);

	return addr_is_mac(&prefix->addr) && prefix_equal(prefix, &broadcast);
}

/* It takes no MAC address. */
bool addr_parse(struct addr *addr, const char *text);
struct addr_text addr_text(const struct addr *addr);
bool addr_is_unspecified(const struct addr *addr);
bool addr_is_multicast(const struct addr *addr);
bool addr_is_link_local(const struct addr *addr);
/* Every link has that subnet. An IPv4 one is numbered as any other, though it is not routable. */
bool addr_is_ipv6_link_local(const struct addr *addr);
bool addr_is_loopback(const struct addr *addr);
/* False for what no router forwards to or from (RFC 1812 5.3.7, RFC 4291 2.5). */
bool addr_is_routable(const struct addr *addr);
/* Whether a message from there may name addr for its answer. Loopback only answers loopback. */
bool addr_may_answer(const struct addr *addr, const struct addr *from);

/* Reads ADDR/LEN. Host bits are kept, for the caller to accept or refuse. */
bool prefix_parse(struct prefix *prefix, const char *text);
/* Reads MAC/LEN, or a MAC address as a host prefix. */
bool prefix_parse_mac(struct prefix *prefix, const char *text);
struct addr_text prefix_text(const struct prefix *prefix);
/* The first len bits of a prefix. */
struct prefix prefix_truncate(const struct prefix *prefix, unsigned int len);
/* True if inner equals outer or is more specific. */
bool prefix_contains(const struct prefix *outer, const struct prefix *inner);
