/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/value.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "base/timer.h"

static const struct {
	const char *suffix;
	uint64_t size;
} units[] = {{"d", 24 * HOUR}, {"h", HOUR}, {"m", MINUTE}, {"s", SECOND}, {"ms", MILLISECOND}};

/* Returns what follows the digits, or NULL if there are none or too many. */
static const char *
read_digits(const char *word, uint64_t *number)
{
	const char *at = word;

	for (*number = 0; *at >= '0' && *at <= '9'; at++)
		if (__builtin_mul_overflow(*number, 10, number) ||
		    __builtin_add_overflow(*number, *at - '0', number))
			return NULL;
	return at > word ? at : NULL;
}

static int
parse_number(const struct param *param, const char *word, uint64_t *number, struct error *error)
{
	const char *rest = read_digits(word, number);

	if (rest == NULL || *rest != '\0' || *number < param->min || *number > param->max)
		return error_set(error,
				 "%s must be a number from %" PRIu64 " to %" PRIu64 ", not '%s'",
				 param->name, param->min, param->max, word);
	return 0;
}

/* Numbers with units that get smaller, as in 1h30m. A sum that overflows stays at the most. */
static bool
read_duration(const char *word, uint64_t *sum)
{
	size_t unit = 0;

	for (*sum = 0; unit == 0 || *word != '\0'; unit++) {
		uint64_t part;
		size_t len;

		word = read_digits(word, &part);
		if (word == NULL)
			return false;
		len = strcspn(word, "0123456789");
		while (unit < ARRAY_SIZE(units) &&
		       (len != strlen(units[unit].suffix) ||
			strncasecmp(word, units[unit].suffix, len) != 0))
			unit++;
		if (unit == ARRAY_SIZE(units))
			return false;
		if (__builtin_mul_overflow(part, units[unit].size, &part) ||
		    __builtin_add_overflow(*sum, part, sum))
			*sum = UINT64_MAX;
		word += len;
	}
	return true;
}

static int
parse_duration(const struct param *param, const char *word, uint64_t *duration, struct error *error)
{
	if ((param->flags & MAY_BE_OFF) && strcasecmp(word, "off") == 0) {
		*duration = 0;
		return 0;
	}
	if (!read_duration(word, duration))
		return error_set(
			error,
			"%s must be a whole number and a unit, like 200ms, 3s, 15m or 1h30m, not '%s'",
			param->name, word);
	if (*duration < param->min || *duration > param->max)
		return error_set(error, "%s must be from %s to %s, not %s", param->name,
				 duration_text(param->min).s, duration_text(param->max).s, word);
	return 0;
}

static int
parse_choice(const struct param *param, const char *word, uint64_t *index, struct error *error)
{
	for (*index = 0; param->choices[*index] != NULL; ++*index)
		if (strcasecmp(word, param->choices[*index]) == 0)
			return 0;
	return error_set(error, "%s must be one of %s, not '%s'", param->name,
			 value_placeholder(param).s, word);
}

static int
parse_name(const struct param *param, const char *word, struct error *error)
{
	if (word[0] == '\0' || strlen(word) > VALUE_NAME_MAX)
		return error_set(error, "%s must have 1 to %u characters", param->name,
				 VALUE_NAME_MAX);
	for (const char *c = word; *c != '\0'; c++)
		if (!isalnum((unsigned char)*c) && strchr("-_.:/", *c) == NULL)
			return error_set(error, "'%s' is not a name: use letters, digits and -_.:/",
					 word);
	return 0;
}

static int
parse_xtr_id(const char *word, uint8_t *id, struct error *error)
{
	size_t digits = strspn(word, "0123456789abcdefABCDEF");

	if (digits != 2 * (size_t)LISP_XTR_ID_LEN || word[digits] != '\0' ||
	    strspn(word, "0") == digits)
		return error_set(error, "'%s' is not an xTR-ID: 32 hex digits, not all 0", word);
	for (size_t i = 0; i < LISP_XTR_ID_LEN; i++)
		id[i] = strtoul((char[]){word[2 * i], word[2 * i + 1], '\0'}, NULL, 16);
	return 0;
}

/* Windows puts hyphens between the groups, and Cisco dots. */
static int
parse_mac(const char *word, struct rte_ether_addr *mac, struct error *error)
{
	const char separator = word[strcspn(word, ":-.")];
	char colons[2 * RTE_ETHER_ADDR_FMT_SIZE];

	snprintf(colons, sizeof(colons), "%s", word);
	for (char *c = colons; *c != '\0'; c++)
		if (*c == separator)
			*c = ':';
	if (rte_ether_unformat_addr(colons, mac) != 0 || !rte_is_valid_assigned_ether_addr(mac))
		return error_set(error, "'%s' is not a unicast MAC address, like 02:00:00:00:00:01",
				 word);
	return 0;
}

/* ADDR/LEN, or an IPv4 ADDR/NETMASK. */
static int
read_prefix(const struct param *param, const char *word, struct prefix *prefix, struct error *error)
{
	const char *slash = strchr(word, '/');
	struct addr_text with_length;
	struct addr netmask;
	uint32_t host_bits;

	if (prefix_parse(prefix, word) ||
	    ((param->flags & MAY_BE_MAC) && prefix_parse_mac(prefix, word)))
		return 0;
	if (slash != NULL && addr_parse(&netmask, slash + 1) && !addr_is_ipv6(&netmask)) {
		struct reader bytes = reader_of(netmask.bytes, addr_size(&netmask));

		host_bits = ~read_u32(&bytes);
		if ((host_bits & (host_bits + 1)) != 0)
			return error_set(error, "%s is not a netmask, like 255.255.255.0",
					 slash + 1);
		snprintf(with_length.s, sizeof(with_length.s), "%.*s/%d", (int)(slash - word), word,
			 __builtin_popcount(~host_bits));
		if (prefix_parse(prefix, with_length.s) && !addr_is_ipv6(&prefix->addr))
			return 0;
	}
	return error_set(error, "'%s' is not an IPv4 or IPv6 %s", word,
			 param->type == TYPE_EID      ? "address or prefix"
			 : param->type == TYPE_PREFIX ? "prefix, like 192.0.2.0/24"
						      : "address with a length, like 192.0.2.1/24");
}

static int
parse_prefix(const struct param *param, const char *word, struct prefix *prefix,
	     struct error *error)
{
	struct prefix network;
	struct addr addr;

	if (param->type == TYPE_EID && addr_parse(&addr, word)) {
		*prefix = prefix_host(0, &addr);
		return 0;
	}
	/* It has no family yet: command_parse() gives it that of the other arguments. */
	if ((param->flags & MAY_BE_DEFAULT) && strcasecmp(word, "default") == 0) {
		*prefix = (struct prefix){0};
		return 0;
	}
	if (read_prefix(param, word, prefix, error) != 0)
		return -1;
	network = prefix_truncate(prefix, prefix->len);
	if (param->type != TYPE_ADDR_LEN && !prefix_equal(prefix, &network))
		return error_set(error, "%s has host bits set: did you mean %s?", word,
				 prefix_text(&network).s);
	return 0;
}

int
value_parse(const struct param *param, const char *word, struct value *value, struct error *error)
{
	struct prefix mac;

	*value = (struct value){.given = true};
	switch (param->type) {
	case TYPE_FLAG:
		return 0;
	case TYPE_NAME:
		value->text = word;
		return parse_name(param, word, error);
	case TYPE_TEXT:
		value->text = word;
		if (word[0] == '\0' || strlen(word) > VALUE_TEXT_MAX)
			return error_set(error, "%s must have 1 to %u bytes", param->name,
					 VALUE_TEXT_MAX);
		if ((param->flags & SECRET) && strcmp(word, SECRET_HIDDEN) == 0)
			return error_set(
				error,
				"the %s was left out: `show running-config secrets` prints it",
				param->name);
		return 0;
	case TYPE_NUMBER:
		return parse_number(param, word, &value->number, error);
	case TYPE_DURATION:
		return parse_duration(param, word, &value->number, error);
	case TYPE_XTR_ID:
		return parse_xtr_id(word, value->xtr_id, error);
	case TYPE_CHOICE:
		return parse_choice(param, word, &value->number, error);
	case TYPE_MAC:
		return parse_mac(word, &value->mac, error);
	case TYPE_ADDR:
	case TYPE_ANY_ADDR:
	case TYPE_UNICAST:
		if ((param->flags & MAY_BE_MAC) && prefix_parse_mac(&mac, word) &&
		    mac.len == addr_bits(&mac.addr)) {
			value->addr = mac.addr;
			return 0;
		}
		if (!addr_parse(&value->addr, word))
			return error_set(error, "'%s' is not an IPv4 or IPv6 address", word);
		if (param->type != TYPE_ANY_ADDR && !addr_is_routable(&value->addr) &&
		    (param->type == TYPE_UNICAST || !addr_is_link_local(&value->addr)))
			return error_set(error, "%s is not a routable unicast address", word);
		return 0;
	default:
		return parse_prefix(param, word, &value->prefix, error);
	}
}

struct value_text
duration_text(uint64_t duration)
{
	struct value_text text;
	size_t i = 1; /* operators count hours, not days */

	while (i + 1 < ARRAY_SIZE(units) && (duration % units[i].size != 0 || duration == 0))
		i++;
	snprintf(text.s, sizeof(text.s), "%" PRIu64 "%s", duration / units[i].size,
		 units[i].suffix);
	return text;
}

/* In lower case, as Linux prints it, which DPDK's own function does not. */
struct value_text
mac_text(const struct rte_ether_addr *mac)
{
	struct value_text text;

	snprintf(text.s, sizeof(text.s), "%02x:%02x:%02x:%02x:%02x:%02x",
		 RTE_ETHER_ADDR_BYTES(mac));
	return text;
}

struct value_text
value_text(const struct param *param, const struct value *value)
{
	struct value_text text = {""};

	switch (param->type) {
	case TYPE_FLAG:
		break;
	case TYPE_NAME:
	case TYPE_TEXT:
		snprintf(text.s, sizeof(text.s), "%s", value->text);
		break;
	case TYPE_NUMBER:
		snprintf(text.s, sizeof(text.s), "%" PRIu64, value->number);
		break;
	case TYPE_DURATION:
		if ((param->flags & MAY_BE_OFF) && value->number == 0)
			return (struct value_text){"off"};
		return duration_text(value->number);
	case TYPE_XTR_ID:
		for (size_t i = 0; i < LISP_XTR_ID_LEN; i++)
			snprintf(text.s + 2 * i, 3, "%02x", value->xtr_id[i]);
		break;
	case TYPE_CHOICE:
		snprintf(text.s, sizeof(text.s), "%s", param->choices[value->number]);
		break;
	case TYPE_MAC:
		return mac_text(&value->mac);
	case TYPE_ADDR:
	case TYPE_ANY_ADDR:
	case TYPE_UNICAST:
		snprintf(text.s, sizeof(text.s), "%s", addr_text(&value->addr).s);
		break;
	default:
		snprintf(text.s, sizeof(text.s), "%s", prefix_text(&value->prefix).s);
	}
	return text;
}

struct value_text
value_placeholder(const struct param *param)
{
	static const char *const by_type[] = {
		[TYPE_FLAG] = "",	  [TYPE_NAME] = "NAME",		[TYPE_TEXT] = "TEXT",
		[TYPE_NUMBER] = "N",	  [TYPE_DURATION] = "DURATION", [TYPE_CHOICE] = "",
		[TYPE_MAC] = "MAC",	  [TYPE_ADDR] = "ADDR",		[TYPE_UNICAST] = "ADDR",
		[TYPE_PREFIX] = "PREFIX", [TYPE_ADDR_LEN] = "ADDR/LEN", [TYPE_EID] = "EID",
		[TYPE_ANY_ADDR] = "ADDR", [TYPE_XTR_ID] = "XTR-ID",
	};
	struct value_text text;
	size_t len =
		snprintf(text.s, sizeof(text.s), "%s",
			 param->placeholder != NULL ? param->placeholder : by_type[param->type]);

	for (size_t i = 0; param->type == TYPE_CHOICE && param->choices[i] != NULL; i++)
		len += snprintf(text.s + len, sizeof(text.s) - len, i > 0 ? "|%s" : "%s",
				param->choices[i]);
	return text;
}

static bool
is_number(enum param_type type)
{
	return type == TYPE_NUMBER || type == TYPE_DURATION || type == TYPE_CHOICE;
}

/*
 * The first byte is 0 for a value that was left out. Otherwise it is an address's family, one more
 * than a number's significant bytes, or 1.
 */
void
value_pack(struct writer *w, const struct param *param, const struct value *value)
{
	if (!value->given || ((param->flags & DEFAULTED) && value->number == param->fallback)) {
		write_u8(w, 0);
	} else if (is_number(param->type)) {
		unsigned int bytes = (rte_fls_u64(value->number) + 7) / 8;

		write_u8(w, 1 + bytes);
		while (bytes-- > 0)
			write_u8(w, value->number >> 8 * bytes);
	} else if (param->type >= TYPE_PREFIX) {
		write_bytes(w, &value->prefix.addr, 1 + addr_size(&value->prefix.addr));
		write_u8(w, value->prefix.len);
	} else if (param->type >= TYPE_ADDR) {
		write_bytes(w, &value->addr, 1 + addr_size(&value->addr));
	} else {
		write_u8(w, 1);
		if (param->type == TYPE_MAC)
			write_bytes(w, &value->mac, sizeof(value->mac));
		else if (param->type == TYPE_XTR_ID)
			write_bytes(w, value->xtr_id, sizeof(value->xtr_id));
		else if (param->type != TYPE_FLAG)
			write_bytes(w, value->text, strlen(value->text) + 1);
	}
}

void
value_unpack(struct reader *r, const struct param *param, struct value *value)
{
	uint8_t first = read_u8(r);

	memset(value, 0, sizeof(*value));
	value->given = first != 0;
	if (first == 0) {
		value->number = param->fallback;
	} else if (is_number(param->type)) {
		while (--first > 0)
			value->number = value->number << 8 | read_u8(r);
	} else if (param->type >= TYPE_ADDR) {
		struct addr *addr = param->type >= TYPE_PREFIX ? &value->prefix.addr : &value->addr;

		addr->family = first;
		read_bytes(r, addr->bytes, addr_size(addr));
		if (param->type >= TYPE_PREFIX)
			value->prefix.len = read_u8(r);
	} else if (param->type == TYPE_MAC) {
		read_bytes(r, &value->mac, sizeof(value->mac));
	} else if (param->type == TYPE_XTR_ID) {
		read_bytes(r, value->xtr_id, sizeof(value->xtr_id));
	} else if (param->type != TYPE_FLAG) {
		value->text = (const char *)r->at;
		read_skip(r, strlen(value->text) + 1);
	}
}
