/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A Map-Register at the Map-Server (RFC 9301 5.6, 8.2). It is taken whole or not at all. It takes
 * effect at once, so a slow disk delays no mapping, but its Map-Notify waits until the nonce is
 * stored.
 */
#include <stdlib.h>

#include "control/server/server.h"

/* What is known of a message so far. */
struct claim {
	const struct message *message;
	const struct datagram *datagram;
	struct site_entry *site;
	const struct site_key *site_key;
	const struct key *key;
	struct auth_form form;
};

struct pending_notify {
	struct store_wait wait;
	char site[CONTROL_NAME_MAX + 1];
	struct addr from;
	struct addr to;
	uint16_t port;
	struct writer writer; /* empty if none was asked for */
	uint8_t buffer[];
};

const char *
refusal_name(enum refusal refusal)
{
	static const char *const names[] = {
		[REFUSAL_UNKNOWN_KEY] = "unknown-key",
		[REFUSAL_BAD_MAC] = "bad-mac",
		[REFUSAL_OUTSIDE_PREFIXES] = "outside-prefixes",
		[REFUSAL_OLD_VERSION] = "old-version",
		[REFUSAL_REPLAY] = "replay",
		[REFUSAL_NOT_STORED] = "not-stored",
	};

	return names[refusal];
}

/* site may be NULL. */
static void
refuse(struct server *server, struct site_entry *site, const struct addr *from,
       enum refusal refusal)
{
	core_complain(server->core,
		      refusal == REFUSAL_REPLAY ? COUNTER_REPLAYS : COUNTER_REGISTERS_REFUSED,
		      "refused a Map-Register from %s for %s%s: %s", addr_text(from).s,
		      site != NULL ? "site " : "no site", site != NULL ? site->name : "",
		      refusal_name(refusal));
	if (site == NULL)
		return;
	site->refusals[refusal]++;
	site->last_refusal = refusal;
	site->refused_at = server->core->now;
	site->refused_from = *from;
}

static bool
authenticate(struct claim *claim, struct site_entry *site, enum refusal *why)
{
	const struct site_key *site_key;

	*why = REFUSAL_UNKNOWN_KEY;
	LIST_FOREACH(site_key, &site->keys, link) {
		const struct key *key = keychain_find(site_key->keys, claim->message->auth.key_id);

		if (key != NULL)
			*why = REFUSAL_BAD_MAC;
		if (auth_verify(claim->message, key, &claim->form)) {
			claim->site = site;
			claim->site_key = site_key;
			claim->key = key;
			return true;
		}
	}
	return false;
}

static struct site_entry *
site_of_records(const struct server *server, struct record_list records)
{
	struct record record;

	while (record_list_next(&records, &record)) {
		const struct site_prefix *allowed = site_prefix_over(server, &record.eid);

		if (allowed != NULL)
			return allowed->site;
	}
	return NULL;
}

/*
 * Only to show the refusal under the right site: whose key is it, if not that of the prefix's site?
 */
static struct site_entry *
search_signer(struct server *server, struct claim *claim)
{
	enum refusal why;

	for (struct site_entry *site = site_seek(server, "");
	     site != NULL && core_may_search(server->core); site = site_next(site))
		if (authenticate(claim, site, &why))
			return site;
	return NULL;
}

static bool
all_allowed(const struct server *server, const struct claim *claim)
{
	struct record_list records = claim->message->records;
	struct record record;

	while (record_list_next(&records, &record))
		if (!site_may_register(server, claim->site, &record.eid))
			return false;
	return true;
}

/* RFC 9302 5 */
static bool
any_outdated(const struct server *server, struct record_list records)
{
	struct record record;

	while (record_list_next(&records, &record))
		if (registrations_has_newer(server, &record))
			return true;
	return false;
}

static struct etr_id
identify(const struct claim *claim)
{
	struct etr_id id = {claim->message->identified ? FAMILY_NONE : claim->datagram->src.family};

	memcpy(id.bytes,
	       claim->message->identified ? claim->message->identity.xtr_id
					  : claim->datagram->src.bytes,
	       sizeof(id.bytes));
	return id;
}

static bool
take_records(struct server *server, const struct claim *claim)
{
	const struct registering_etr by = {claim->site,		  claim->site_key->keys,
					   claim->message->flags, claim->key->id,
					   identify(claim),	  claim->datagram->src};
	struct record_list records = claim->message->records;
	struct record record;
	bool all = true;

	while (record_list_next(&records, &record))
		all &= registrations_put(server, &by, &record) == 0;
	if (!all)
		core_complain(server->core, COUNTER_MAPPINGS_NO_ROOM,
			      "no room for all of site %s: raise `set registration-limit`",
			      claim->site->name);
	claim->site->accepted++;
	claim->site->accepted_at = server->core->now;
	claim->site->accepted_from = by.source;
	server->core->counters[COUNTER_REGISTERS_ACCEPTED]++;
	return all;
}

/* In the form received, and to the Map-Register's source port (RFC 9301 5). */
static struct pending_notify *
prepare_notify(const struct claim *claim, bool wanted)
{
	const struct datagram *datagram = claim->datagram;
	size_t size = wanted ? datagram->len : 0;
	struct pending_notify *pending = malloc(sizeof(*pending) + size);
	bool flagged = claim->message->identified && claim->site_key->legacy;

	if (pending == NULL)
		return NULL;
	*pending = (struct pending_notify){
		.from = datagram->dst, .to = datagram->src, .port = datagram->src_port};
	memcpy(pending->site, claim->site->name, sizeof(pending->site));
	pending->writer = writer_of(pending->buffer, size);
	if (wanted && !auth_echo(&pending->writer, claim->message, LISP_MAP_NOTIFY,
				 flagged ? LISP_NOTIFY_XTR_ID : 0, claim->key, claim->form))
		pending->writer.len = 0;
	return pending;
}

static void
on_stored(void *owner, struct store_wait *wait, bool stored)
{
	struct pending_notify *pending = OWNER(wait, struct pending_notify, wait);
	struct server *server = owner;

	if (!stored) {
		struct site_entry *site = site_seek(server, pending->site);

		refuse(server, site != NULL && strcmp(site->name, pending->site) == 0 ? site : NULL,
		       &pending->to, REFUSAL_NOT_STORED);
	} else if (pending->writer.len > 0) {
		core_send(server->core, &pending->from, &pending->to, pending->port,
			  &pending->writer);
		server->core->counters[COUNTER_NOTIFIES_SENT]++;
	}
	free(pending);
}

static void
admit(struct server *server, const struct claim *claim)
{
	const struct message *message = claim->message;
	const struct nonce_history *history = NULL;
	struct pending_notify *pending;
	bool complete;

	if (!claim->site_key->legacy) {
		struct nonce_history who = {.fingerprint = key_fingerprint(claim->key),
					    .id = identify(claim),
					    .site_id = message->identity.site_id};

		history = replay_admit(server, &who, message->nonce,
				       message->identified && claim->form.covers_trailer);
		if (history == NULL) {
			refuse(server, claim->site, &claim->datagram->src, REFUSAL_REPLAY);
			return;
		}
	}
	complete = take_records(server, claim);
	pending = prepare_notify(claim, complete && (message->flags & LISP_REGISTER_WANT_NOTIFY));
	if (pending != NULL &&
	    (history == NULL || !replay_store(server, history, &pending->wait, on_stored)))
		on_stored(server, &pending->wait, history == NULL);
}

void
server_take_register(struct server *server, const struct message *message,
		     const struct datagram *datagram)
{
	struct site_entry *owner = site_of_records(server, message->records), *signer;
	struct claim claim = {message, datagram};
	enum refusal why = REFUSAL_OUTSIDE_PREFIXES;

	if (owner == NULL || !authenticate(&claim, owner, &why)) {
		signer = search_signer(server, &claim);
		refuse(server, signer != NULL ? signer : owner, &datagram->src,
		       signer != NULL ? REFUSAL_OUTSIDE_PREFIXES : why);
	} else if (!all_allowed(server, &claim)) {
		refuse(server, owner, &datagram->src, REFUSAL_OUTSIDE_PREFIXES);
	} else if (any_outdated(server, message->records)) {
		refuse(server, owner, &datagram->src, REFUSAL_OLD_VERSION);
	} else {
		admit(server, &claim);
	}
}
