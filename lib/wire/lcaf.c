/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/lcaf.h"

#include "wire/lisp.h"

#define MULTICAST_PADDING 2

/* What one address field comes to, however it is nested. */
struct field {
	struct prefix prefix; /* the first IP address in it */
	struct addr mac;
	struct hop_list *hops;
	bool skipped; /* something that is not understood */
	const char *name;
	struct reader replicas;
};

static void read_field(struct reader *r, struct field *field, unsigned int depth);

static void
read_ip(struct reader *r, struct field *field, enum family family)
{
	struct addr *addr = &field->prefix.addr;

	if (addr->family != FAMILY_NONE) {
		read_skip(r, addr_size(&(struct addr){family}));
		return;
	}
	addr->family = family;
	read_bytes(r, addr->bytes, addr_size(addr));
	field->prefix.len = addr_bits(addr);
}

/* RFC 8060 4.6 */
static void
read_path(struct reader *r, struct field *field, unsigned int depth)
{
	while (r->left > 0) {
		uint8_t flags = read_u16(r) & (LCAF_HOP_LOOKUP | LCAF_HOP_PROBE | LCAF_HOP_STRICT);
		struct hop_list *list = field->hops;
		struct field hop = {0};

		read_field(r, &hop, depth);
		field->skipped |= hop.skipped;
		if (field->prefix.addr.family == FAMILY_NONE)
			field->prefix = hop.prefix;
		if (list == NULL)
			continue;
		if (list->count == LCAF_HOPS_MAX)
			reader_fail(r, WIRE_TOO_COMPLEX);
		else
			list->hops[list->count++] = (struct hop){hop.prefix.addr, flags};
	}
}

/* Where the source's AFI belongs, lispers.net still has the two mask lengths. */
static bool
is_padded(struct reader body)
{
	const size_t len = body.left;
	uint16_t first, second;

	read_skip(&body, 8);
	first = read_u16(&body);
	second = read_u16(&body);
	return first != FAMILY_IPV4 && first != FAMILY_IPV6 &&
	       (second == FAMILY_IPV4 || second == FAMILY_IPV6) &&
	       len == 12 + 2 * addr_size(&(struct addr){second});
}

static void
read_lcaf(struct reader *r, struct field *field, unsigned int depth)
{
	struct reader body;
	uint8_t type;

	read_skip(r, 2);
	type = read_u8(r);
	/* For an instance this is the IID mask-len, which means nothing before an address. */
	read_skip(r, 1);
	body = read_sub(r, read_u16(r));
	if (depth > LCAF_DEPTH_MAX)
		reader_fail(&body, WIRE_TOO_COMPLEX);

	switch (type) {
	case LCAF_AFI_LIST:
		while (body.left > 0)
			read_field(&body, field, depth);
		break;
	case LCAF_INSTANCE:
		field->prefix.iid = read_u32(&body);
		read_field(&body, field, depth);
		break;
	case LCAF_PATH:
		read_path(&body, field, depth);
		break;
	case LCAF_MULTICAST:
		read_skip(r, is_padded(body) ? MULTICAST_PADDING : 0);
		field->skipped = true;
		break;
	case LCAF_REPLICATION:
		field->replicas = body;
		field->skipped = true;
		break;
	case LCAF_NAT_TRAVERSAL:
		reader_fail(&body, WIRE_UNSUPPORTED);
		break;
	default:
		/* Its length is known, so the rest still counts. */
		field->skipped = true;
		break;
	}
	reader_fail(r, body.error);
}

static void
read_field(struct reader *r, struct field *field, unsigned int depth)
{
	uint16_t afi = read_u16(r);

	switch (afi) {
	case FAMILY_NONE:
		break;
	case FAMILY_IPV4:
	case FAMILY_IPV6:
		read_ip(r, field, afi);
		break;
	case LISP_AFI_MAC:
	case LISP_AFI_MAC48:
		field->mac.family = FAMILY_MAC;
		read_bytes(r, field->mac.bytes, addr_size(&field->mac));
		field->skipped = true;
		break;
	case LISP_AFI_NAME:
		field->name = (const char *)r->at;
		while (read_u8(r) != '\0')
			continue;
		break;
	case LISP_AFI_LCAF:
		read_lcaf(r, field, depth + 1);
		break;
	default:
		reader_fail(r, WIRE_UNKNOWN_AFI);
	}
}

void
lcaf_read_eid(struct reader *r, struct prefix *eid)
{
	struct field field = {0};

	read_field(r, &field, 0);
	*eid = field.prefix;
	if (eid->addr.family == FAMILY_NONE)
		*eid = prefix_host(eid->iid, &field.mac);
}

void
lcaf_read_prefix(struct reader *r, struct prefix *eid, unsigned int len)
{
	lcaf_read_eid(r, eid);
	/* VPP gives every MAC address a length of 0. */
	if (addr_is_mac(&eid->addr) && len == 0 && !addr_is_unspecified(&eid->addr))
		return;
	if (len <= addr_bits(&eid->addr))
		*eid = prefix_truncate(eid, len);
	else if (eid->addr.family != FAMILY_NONE)
		reader_fail(r, WIRE_MALFORMED);
}

bool
lcaf_read_rloc(struct reader *r, struct addr *rloc, struct hop_list *hops)
{
	struct field field = {.hops = hops};

	read_field(r, &field, 0);
	*rloc = field.prefix.addr;
	return !field.skipped && !(field.name != NULL && rloc->family == FAMILY_NONE);
}

struct addr
lcaf_find_mac(struct reader r)
{
	struct field field = {0};

	read_field(&r, &field, 0);
	return r.error == WIRE_OK ? field.mac : (struct addr){0};
}

bool
lcaf_find_replicas(struct reader r, struct reader *entries)
{
	struct field field = {0};

	read_field(&r, &field, 0);
	*entries = field.replicas;
	return r.error == WIRE_OK && entries->at != NULL;
}

/* lispers.net may put a name behind the address, where the next entry would begin with zeros. */
uint8_t
lcaf_read_replica(struct reader *entries, struct addr *rloc)
{
	const uint8_t level = read_u32(entries);
	struct reader ahead;

	lcaf_read_rloc(entries, rloc, NULL);
	ahead = *entries;
	if (read_u16(&ahead) == LISP_AFI_NAME)
		read_field(entries, &(struct field){0}, 0);
	return level;
}

bool
lcaf_find_multicast(struct reader r, struct source_group *sg, bool *padded)
{
	struct prefix source, group;
	struct reader body;
	uint32_t iid, lengths;
	size_t len;

	if (read_u16(&r) != LISP_AFI_LCAF || (read_u32(&r) >> 8 & UINT8_MAX) != LCAF_MULTICAST)
		return false;
	len = read_u16(&r);
	*padded = len <= r.left && is_padded(reader_of(r.at, len));
	body = read_sub(&r, len + *padded * MULTICAST_PADDING);
	read_skip(&body, *padded ? MULTICAST_PADDING : 0);
	iid = read_u32(&body);
	lengths = read_u32(&body);
	lcaf_read_prefix(&body, &source, lengths >> 8 & UINT8_MAX);
	lcaf_read_prefix(&body, &group, lengths & UINT8_MAX);
	if (body.error != WIRE_OK || !prefix_is_multicast(&group) ||
	    source.addr.family != group.addr.family)
		return false;
	group.iid = iid;
	*sg = sg_of(&source, &group);
	return true;
}

const char *
lcaf_find_name(struct reader r)
{
	struct field field = {0};

	read_field(&r, &field, 0);
	return r.error == WIRE_OK ? field.name : NULL;
}

/* Returns where the body starts, for lcaf_end(). */
static size_t
begin_lcaf(struct writer *w, enum lcaf_type type, uint8_t type_specific)
{
	write_u16(w, LISP_AFI_LCAF);
	write_u16(w, 0);
	write_u8(w, type);
	write_u8(w, type_specific);
	write_u16(w, 0);
	return w->len;
}

void
lcaf_end(struct writer *w, size_t body)
{
	if (!w->overflow)
		writer_patch_u16(w, body - 2, w->len - body);
}

/* The mobility draft has AFI 6 for a MAC address, but VPP takes only the other. */
void
lcaf_write_addr(struct writer *w, const struct addr *addr)
{
	write_u16(w, addr_is_mac(addr) ? LISP_AFI_MAC48 : addr->family);
	write_bytes(w, addr->bytes, addr_size(addr));
}

static void
write_name(struct writer *w, const char *name)
{
	write_u16(w, LISP_AFI_NAME);
	write_bytes(w, name, strlen(name) + 1);
}

void
lcaf_write_named_addr(struct writer *w, const struct addr *addr, const char *name)
{
	size_t body = begin_lcaf(w, LCAF_AFI_LIST, 0);

	lcaf_write_addr(w, addr);
	write_name(w, name);
	lcaf_end(w, body);
}

void
lcaf_write_in_instance(struct writer *w, const struct prefix *eid, const char *name)
{
	size_t body = begin_lcaf(w, LCAF_INSTANCE, LCAF_IID_MASK_LEN);

	write_u32(w, eid->iid);
	if (name != NULL)
		write_name(w, name);
	else
		lcaf_write_addr(w, &eid->addr);
	lcaf_end(w, body);
}

void
lcaf_write_eid(struct writer *w, const struct prefix *eid)
{
	/* Some routers take instance 0 in an LCAF for another space than a plain address. */
	if (eid->iid == 0 || eid->addr.family == FAMILY_NONE)
		lcaf_write_addr(w, &eid->addr);
	else
		lcaf_write_in_instance(w, eid, NULL);
}

void
lcaf_write_multicast(struct writer *w, const struct source_group *sg, bool padded)
{
	const size_t padding = padded ? MULTICAST_PADDING : 0;
	size_t body = begin_lcaf(w, LCAF_MULTICAST, 0);

	write_bytes(w, NULL, padding);
	write_u32(w, sg->iid);
	write_u32(w, sg->source_len << 8 | sg->group_len);
	lcaf_write_addr(w, &sg->source);
	lcaf_write_addr(w, &sg->group);
	if (!w->overflow)
		writer_patch_u16(w, body - 2, w->len - body - padding);
}

void
lcaf_write_mac_rloc(struct writer *w, const struct addr *mac)
{
	size_t body = begin_lcaf(w, LCAF_AFI_LIST, 0);

	lcaf_write_addr(w, mac);
	lcaf_end(w, body);
}

size_t
lcaf_begin_replicas(struct writer *w)
{
	return begin_lcaf(w, LCAF_REPLICATION, 0);
}

void
lcaf_write_replica(struct writer *w, const struct addr *rloc, uint8_t level)
{
	write_u32(w, level);
	lcaf_write_addr(w, rloc);
}

void
lcaf_write_path(struct writer *w, const struct hop *hops, unsigned int count)
{
	size_t body = begin_lcaf(w, LCAF_PATH, 0);

	for (unsigned int i = 0; i < count; i++) {
		write_u16(w, hops[i].flags);
		lcaf_write_addr(w, &hops[i].addr);
	}
	lcaf_end(w, body);
}
