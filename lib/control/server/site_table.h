/* SPDX-License-Identifier: BSD-3-Clause */
/* A Map-Server's sites: who may register what (RFC 9301 8.2). */
#pragma once

#include "base/prefix_tree.h"
#include "base/rate.h"
#include "control/core/keychain.h"

struct server;

enum refusal {
	REFUSAL_UNKNOWN_KEY,
	REFUSAL_BAD_MAC,
	REFUSAL_OUTSIDE_PREFIXES,
	REFUSAL_OLD_VERSION,
	REFUSAL_REPLAY,
	REFUSAL_SHARED_NONCES, /* the nonce is new to this ETR, but another has used it */
	REFUSAL_NOT_STORED,
	REFUSAL_COUNT,
};

struct site_key {
	LIST_ENTRY(site_key) link;
	struct keychain *keys;
	bool legacy; /* RFC 6830's nonces, which allow no replay check */
	bool own_nonces;
	unsigned int lines;
};

/* Any of its keys may register any of its prefixes. */
struct site_entry {
	RB_ENTRY(site_entry) link;
	char name[CONTROL_NAME_MAX + 1];
	LIST_HEAD(, site_key) keys;
	size_t registered; /* prefixes, once for each ETR */
	uint64_t accepted;
	uint64_t accepted_at;
	struct addr accepted_from;
	uint64_t refusals[REFUSAL_COUNT];
	enum refusal last_refusal;
	uint64_t refused_at;
	struct addr refused_from;
};

/* A site's prefix. The longest one around a registered prefix decides whose it is. */
struct site_prefix {
	struct prefix_node node;
	struct site_entry *site;
	unsigned int lines;
	unsigned int more_specific_lines;
};

struct site_table {
	RB_HEAD(site_tree, site_entry) by_name;
	struct prefix_tree prefixes;
	struct prefix_tree doubted; /* of deleted lines: their registrations may have to go */
	struct timer review;
	struct rate search_rate; /* of keys tried only to name a refusal's site */
};

/* One `site add`. A multicast prefix is a range of groups. */
struct site_line {
	const char *name;
	const char *key;
	struct prefix prefix;
	bool more_specifics;
	bool legacy;
	bool own_nonces;
};

int site_add_line(struct server *server, const struct site_line *line);
void site_del_line(struct server *server, const struct site_line *line);
void sites_fini(struct server *server);

/* The first site at or after a name. */
struct site_entry *site_seek(struct server *server, const char *name);
struct site_entry *site_next(struct site_entry *site);
/* The longest site prefix around a prefix, or NULL. */
const struct site_prefix *site_prefix_over(const struct server *server, const struct prefix *eid);
bool site_may_register(const struct server *server, const struct site_entry *site,
		       const struct prefix *eid);

/* Sites may share a key. */
bool site_has_key(const struct site_entry *site, const struct site_key *key);
/* Takes a token for trying one more site's keys on a message that does not name its site. */
bool site_search_may_go_on(struct server *server);

/* admission.c */
/* behind is NULL, unless an RTR has relayed the message from an ETR with that RLOC. */
void server_take_register(struct server *server, const struct message *message,
			  const struct datagram *datagram, const struct addr *behind);
/* The key with which the site of an EID has signed a message, or NULL. */
const struct key *server_find_signer(const struct server *server, const struct message *message,
				     const struct prefix *eid, struct auth_form *form);
const char *refusal_name(enum refusal refusal);
/* What to do about it, or NULL. */
const char *refusal_advice(enum refusal refusal);
