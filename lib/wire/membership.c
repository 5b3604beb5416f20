/* SPDX-License-Identifier: BSD-3-Clause */
#include "wire/membership.h"

#include <netinet/in.h>

#define IGMP_QUERY 0x11
#define IGMP_V2_REPORT 0x16
#define IGMP_LEAVE 0x17
#define IGMP_V3_REPORT 0x22
#define QUERY_SUPPRESS 0x08
#define QUERY_ROBUSTNESS 0x07
#define IGMP_TIME_UNIT_MS 100
#define ROUTER_ALERT_IPV4 0x94040000
/* The option, and two bytes of padding. */
#define ROUTER_ALERT_IPV6 UINT64_C(0x050200000100)

/* RFC 3376 4.1.1 and RFC 3810 5.1.3: a large value has an exponent of three bits. */
static uint32_t
decode_time(uint32_t code, unsigned int mantissa_bits)
{
	const uint32_t one = 1U << mantissa_bits;

	return code < 8 * one ? code : (one | code % one) << ((code >> mantissa_bits & 7) + 3);
}

static struct addr
read_addr(struct reader *r, enum family family)
{
	struct addr addr = {family};

	read_bytes(r, addr.bytes, addr_size(&addr));
	return addr;
}

static void
read_record(struct reader *r, enum family family, struct group_record *record)
{
	size_t auxiliary, sources;

	record->type = read_u8(r);
	auxiliary = read_u8(r);
	sources = read_u16(r);
	record->group = read_addr(r, family);
	record->sources = read_sub(r, sources * addr_size(&record->group));
	read_skip(r, 4 * auxiliary);
}

static void
read_report(struct reader *r, struct membership_message *message, enum family family)
{
	struct group_record record;

	read_skip(r, 2);
	message->count = read_u16(r);
	message->records = *r;
	for (unsigned int i = 0; i < message->count && r->error == WIRE_OK; i++)
		read_record(r, family, &record);
}

/* The messages that are about one group. code is IGMP's second byte. */
static void
read_single(struct reader *r, struct membership_message *message, enum family family, uint8_t code)
{
	struct membership_query *query = &message->query;
	uint8_t flags;

	query->max_response = family == FAMILY_IPV6 ? decode_time(read_u32(r) >> 16, 12)
						    : decode_time(code, 4) * IGMP_TIME_UNIT_MS;
	message->only.group = read_addr(r, family);
	message->count = 1;
	if (!message->is_query || r->left == 0)
		return;
	flags = read_u8(r);
	query->suppress = (flags & QUERY_SUPPRESS) != 0;
	query->robustness = flags & QUERY_ROBUSTNESS;
	query->interval = decode_time(read_u8(r), 4);
	message->only.sources = read_sub(r, read_u16(r) * addr_size(&message->only.group));
}

enum wire_error
membership_read(struct membership_message *message, const struct ip_header *ip,
		struct reader payload)
{
	const bool ipv6 = addr_is_ipv6(&ip->dst);
	struct reader r = payload;
	const uint8_t type = read_u8(&r), code = read_u8(&r);

	*message = (struct membership_message){.only.group.family = ip->dst.family};
	if (ip->protocol != (ipv6 ? IPPROTO_ICMPV6 : IPPROTO_IGMP))
		return WIRE_UNKNOWN_TYPE;
	read_skip(&r, 2);
	message->is_query = type == (ipv6 ? MLD_QUERY : IGMP_QUERY);
	if (type == (ipv6 ? MLD_V1_REPORT : IGMP_V2_REPORT))
		message->only.type = CHANGE_TO_EXCLUDE;
	if (type == (ipv6 ? MLD_DONE : IGMP_LEAVE))
		message->only.type = CHANGE_TO_INCLUDE;

	if (message->is_query || message->only.type != 0)
		read_single(&r, message, ip->dst.family, code);
	else if (type == (ipv6 ? MLD_V2_REPORT : IGMP_V3_REPORT))
		read_report(&r, message, ip->dst.family);
	else
		return WIRE_UNKNOWN_TYPE;
	if ((ipv6 ? ip_transport_checksum(ip, payload.at, payload.left)
		  : ip_checksum(payload.at, payload.left)) != 0)
		reader_fail(&r, WIRE_BAD_CHECKSUM);
	return r.error;
}

bool
membership_next_record(struct membership_message *message, struct group_record *record)
{
	if (message->count == 0)
		return false;
	message->count--;
	if (message->records.at != NULL)
		read_record(&message->records, message->only.group.family, record);
	else
		*record = message->only;
	return true;
}

bool
group_record_next_source(struct group_record *record, struct addr *source)
{
	if (record->sources.left == 0)
		return false;
	*source = read_addr(&record->sources, record->group.family);
	return true;
}

struct addr
membership_query_destination(const struct addr *group)
{
	if (!addr_is_unspecified(group))
		return *group;
	return addr_is_ipv6(group) ? (struct addr){FAMILY_IPV6, {0xff, 2, [15] = 1}}
				   : (struct addr){FAMILY_IPV4, {224, 0, 0, 1}};
}

/* With a Router Alert, which ip_write() has no place for. */
static void
write_header(struct writer *w, struct ip_header ip, size_t len)
{
	const size_t start = w->len;

	if (addr_is_ipv6(&ip.dst)) {
		ip.protocol = IPPROTO_HOPOPTS;
		ip_write(w, &ip, sizeof(uint64_t) + len);
		write_u64(w, (uint64_t)IPPROTO_ICMPV6 << 56 | ROUTER_ALERT_IPV6);
		return;
	}
	ip_write(w, &ip, sizeof(uint32_t) + len);
	write_u32(w, ROUTER_ALERT_IPV4);
	if (w->overflow)
		return;
	writer_patch_u8(w, start, 0x40 | (w->len - start) / 4);
	writer_patch_u16(w, start + 10, 0);
	writer_patch_u16(w, start + 10, ip_checksum(w->start + start, w->len - start));
}

/* The times are small enough to need no exponent. */
void
membership_write_query(struct writer *w, const struct addr *from, const struct addr *group,
		       const struct addr *source, const struct membership_query *query)
{
	const bool ipv6 = addr_is_ipv6(group);
	const struct ip_header ip = {*from, membership_query_destination(group),
				     ipv6 ? IPPROTO_ICMPV6 : IPPROTO_IGMP, 1, IP_TOS_CONTROL};
	uint8_t buffer[MEMBERSHIP_LEN_MAX];
	struct writer body = writer_of(buffer, sizeof(buffer));

	write_u8(&body, ipv6 ? MLD_QUERY : IGMP_QUERY);
	write_u8(&body, ipv6 ? 0 : query->max_response / IGMP_TIME_UNIT_MS);
	write_u16(&body, 0);
	if (ipv6)
		write_u32(&body, query->max_response << 16);
	write_bytes(&body, group->bytes, addr_size(group));
	write_u8(&body, (query->suppress ? QUERY_SUPPRESS : 0) | query->robustness);
	write_u8(&body, query->interval);
	write_u16(&body, source != NULL);
	if (source != NULL)
		write_bytes(&body, source->bytes, addr_size(source));
	writer_patch_u16(&body, 2,
			 ipv6 ? ip_transport_checksum(&ip, buffer, body.len)
			      : ip_checksum(buffer, body.len));
	write_header(w, ip, body.len);
	write_bytes(w, buffer, body.len);
}

void
membership_write_mld_report(struct writer *w, const struct addr *from, const struct addr *group)
{
	const struct ip_header ip = {*from, *group, IPPROTO_ICMPV6, 1, IP_TOS_CONTROL};
	uint8_t buffer[MEMBERSHIP_LEN_MAX];
	struct writer body = writer_of(buffer, sizeof(buffer));

	write_u64(&body, (uint64_t)MLD_V1_REPORT << 56);
	write_bytes(&body, group->bytes, addr_size(group));
	writer_patch_u16(&body, 2, ip_transport_checksum(&ip, buffer, body.len));
	write_header(w, ip, body.len);
	write_bytes(w, buffer, body.len);
}
