/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/source_group.h"

#include <stdio.h>

#define SCOPE_LINK 2

struct source_group
sg_of_addrs(uint32_t iid, const struct addr *source, const struct addr *group)
{
	struct source_group sg = {iid, *group, addr_bits(group), *source, addr_bits(source)};

	sg.source.family = group->family;
	return sg;
}

int
sg_compare(const struct source_group *a, const struct source_group *b)
{
	if (a->iid != b->iid)
		return a->iid < b->iid ? -1 : 1;
	return memcmp(&a->group, &b->group, sizeof(*a) - offsetof(struct source_group, group));
}

bool
sg_contains(const struct source_group *outer, const struct source_group *inner)
{
	const struct prefix groups[] = {sg_group(outer), sg_group(inner)};
	const struct prefix sources[] = {sg_source(outer), sg_source(inner)};

	return prefix_contains(&groups[0], &groups[1]) && prefix_contains(&sources[0], &sources[1]);
}

static struct addr_text
part_text(struct prefix part)
{
	if (part.len == 0)
		return (struct addr_text){"*"};
	return part.len == addr_bits(&part.addr) ? addr_text(&part.addr) : prefix_text(&part);
}

struct source_group_text
sg_text(const struct source_group *sg)
{
	struct source_group_text text;

	snprintf(text.s, sizeof(text.s), "(%s, %s)", part_text(sg_source(sg)).s,
		 part_text(sg_group(sg)).s);
	return text;
}

bool
prefix_is_multicast(const struct prefix *prefix)
{
	if (addr_is_ipv6(&prefix->addr))
		return prefix->len >= 8 && prefix->addr.bytes[0] == 0xff;
	return prefix->addr.family == FAMILY_IPV4 && prefix->len >= 4 &&
	       prefix->addr.bytes[0] >> 4 == 0xe;
}

bool
group_is_routable(const struct addr *group)
{
	const uint8_t *bytes = group->bytes;

	if (addr_is_ipv6(group))
		return bytes[0] == 0xff && (bytes[1] & 0xf) > SCOPE_LINK;
	return group->family == FAMILY_IPV4 && bytes[0] >> 4 == 0xe &&
	       !(bytes[0] == 224 && bytes[1] == 0 && bytes[2] == 0);
}

bool
group_is_source_specific(const struct addr *group)
{
	const uint8_t *bytes = group->bytes;

	return addr_is_ipv6(group) ? bytes[1] >> 4 == 3 && bytes[2] == 0 && bytes[3] == 0
				   : bytes[0] == 232;
}
