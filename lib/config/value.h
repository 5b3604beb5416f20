/* SPDX-License-Identifier: BSD-3-Clause */
/* The typed arguments of commands: from text, to text, and packed for keeping. */
#pragma once

#include <rte_ether.h>

#include "base/error.h"
#include "wire/addr.h"
#include "wire/cursor.h"
#include "wire/lisp.h"

#define VALUE_NAME_MAX 31
#define VALUE_TEXT_MAX 768
#define SECRET_HIDDEN "<hidden>"

enum param_type {
	TYPE_FLAG, /* a keyword with no value */
	TYPE_NAME,
	TYPE_TEXT,
	TYPE_NUMBER,
	TYPE_DURATION,
	TYPE_CHOICE,
	TYPE_MAC,
	TYPE_XTR_ID,
	TYPE_ADDR,
	TYPE_ANY_ADDR, /* loopback and unspecified ones too */
	TYPE_UNICAST, /* an address that is routable */
	TYPE_PREFIX,
	TYPE_ADDR_LEN, /* an address with its subnet's length */
	TYPE_EID, /* a prefix, or an address as a host prefix */
};

enum param_flag {
	BARE = 1 << 0, /* it has no keyword, and comes before all that have */
	KEY = 1 << 1, /* it tells one configured object from another */
	OPTIONAL = 1 << 2,
	DEFAULTED = 1 << 3, /* optional, and equal to its fallback when left out */
	SECRET = 1 << 4, /* not printed unless that is asked for */
	MAY_BE_OFF = 1 << 5, /* a duration for which `off` stands for 0 */
	MAY_BE_DEFAULT = 1 << 6, /* a prefix for which `default` stands for all addresses */
	MAY_BE_MAC = 1 << 7, /* an address or a prefix that may be a MAC one */
};

struct param {
	const char *name;
	enum param_type type;
	unsigned int flags;
	uint64_t min;
	uint64_t max;
	uint64_t fallback;
	const char *const *choices; /* ends with NULL; the value is an index */
	const char *placeholder; /* in the syntax, in place of the type's */
};

struct value {
	bool given;
	union {
		uint64_t number; /* also a duration in nanoseconds, and a choice */
		const char *text;
		struct rte_ether_addr mac;
		uint8_t xtr_id[LISP_XTR_ID_LEN];
		struct addr addr;
		struct prefix prefix;
	};
};

struct value_text {
	char s[VALUE_TEXT_MAX + 1];
};

/* A text value points into word. */
int value_parse(const struct param *param, const char *word, struct value *value,
		struct error *error);
struct value_text value_text(const struct param *param, const struct value *value);
/* How the syntax shows a value: PREFIX, N, or on|off. */
struct value_text value_placeholder(const struct param *param);
struct value_text duration_text(uint64_t duration);
struct value_text mac_text(const struct rte_ether_addr *mac);

/* Equal values pack to equal bytes, and the bytes sort as the values do. */
void value_pack(struct writer *w, const struct param *param, const struct value *value);
/* A text value points into the packed bytes. */
void value_unpack(struct reader *r, const struct param *param, struct value *value);
