/* SPDX-License-Identifier: BSD-3-Clause */
/* The EID of multicast: a prefix of sources and a prefix of groups, (S,G) (RFC 8378 2). */
#pragma once

#include "wire/addr.h"

/* With a source of length 0 it is (*,G). It compares and hashes as plain bytes. */
struct source_group {
	uint32_t iid;
	struct addr group; /* it has no family where there is no (S,G) */
	uint8_t group_len;
	struct addr source;
	uint8_t source_len;
};

struct source_group_text {
	char s[2 * sizeof(struct addr_text) + 4];
};

static inline struct prefix
sg_group(const struct source_group *sg)
{
	return (struct prefix){sg->iid, sg->group, sg->group_len};
}

static inline struct prefix
sg_source(const struct source_group *sg)
{
	return (struct prefix){sg->iid, sg->source, sg->source_len};
}

static inline struct source_group
sg_of(const struct prefix *source, const struct prefix *group)
{
	return (struct source_group){group->iid, group->addr, group->len, source->addr,
				     source->len};
}

/* For one group. A source with no family stands for any. */
struct source_group sg_of_addrs(uint32_t iid, const struct addr *source, const struct addr *group);
/* By instance, group and source. What lies within a prefix of groups follows it. */
int sg_compare(const struct source_group *a, const struct source_group *b);
bool sg_contains(const struct source_group *outer, const struct source_group *inner);
/* As (192.0.2.1, 232.1.1.1), with a * for any source, and a length only for a prefix. */
struct source_group_text sg_text(const struct source_group *sg);

/* True if all of a prefix is multicast. */
bool prefix_is_multicast(const struct prefix *prefix);
/* False for a group that stays on its link (RFC 5771 4, RFC 4291 2.7). */
bool group_is_routable(const struct addr *group);
/* RFC 4607 1: 232.0.0.0/8 and ff3x::/32. */
bool group_is_source_specific(const struct addr *group);
