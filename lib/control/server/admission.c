/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A Map-Register at the Map-Server (RFC 9301 5.6, 8.2). The records that are its sender's take
 * effect at once, so a slow disk delays no mapping. Its Map-Notify has just those records, and
 * waits until the nonce is stored.
 */
#include <stdlib.h>

#include "control/server/server.h"

/* Each costs a stranger's message a MAC. */
#define SITES_TRIED_MAX 8

/* What is known of a message so far. */
struct claim {
	const struct message *message;
	const struct datagram *datagram;
	struct site_entry *site;
	const struct site_key *site_key;
	const struct key *key;
	struct auth_form form;
	struct site_entry **sites; /* for each record, or NULL for one that is not taken */
	bool multicast; /* one of them is */
	const struct nonce_history *history;
	const struct addr
		*behind; /* the RLOC of an ETR whose message an RTR has relayed, or NULL */
};

struct pending_notify {
	struct store_wait wait;
	char site[CONTROL_NAME_MAX + 1];
	struct addr from;
	struct addr to;
	uint16_t port;
	struct addr behind; /* as in the claim, or with no family */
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
		[REFUSAL_SHARED_NONCES] = "replay",
		[REFUSAL_NOT_STORED] = "not-stored",
	};

	return names[refusal];
}

const char *
refusal_advice(enum refusal refusal)
{
	return refusal == REFUSAL_SHARED_NONCES
		       ? "if ETRs share the key, give the site `own-nonces`"
		       : NULL;
}

/* site may be NULL. */
static void
note_refusal(const struct server *server, struct site_entry *site, const struct addr *from,
	     enum refusal refusal)
{
	if (site == NULL)
		return;
	site->refusals[refusal]++;
	site->last_refusal = refusal;
	site->refused_at = server->core->now;
	site->refused_from = *from;
}

static void
refuse(struct server *server, struct site_entry *site, const struct addr *from,
       enum refusal refusal)
{
	const char *advice = refusal_advice(refusal);

	core_complain(server->core,
		      refusal == REFUSAL_REPLAY || refusal == REFUSAL_SHARED_NONCES
			      ? COUNTER_REPLAYS
			      : COUNTER_REGISTERS_REFUSED,
		      "refused a Map-Register from %s for %s%s: %s%s%s", addr_text(from).s,
		      site != NULL ? "site " : "no site", site != NULL ? site->name : "",
		      refusal_name(refusal), advice != NULL ? "; " : "",
		      advice != NULL ? advice : "");
	note_refusal(server, site, from, refusal);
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

/*
 * Tries the keys of the sites that the records lie in. Returns the first of those sites, or NULL,
 * and leaves in claim->site the one that has signed.
 */
static struct site_entry *
authenticate_by_records(const struct server *server, struct claim *claim, enum refusal *why)
{
	struct record_list records = claim->message->records;
	struct site_entry *tried[SITES_TRIED_MAX];
	enum refusal other_why;
	unsigned int count = 0;
	struct record record;

	while (claim->site == NULL && count < SITES_TRIED_MAX &&
	       record_list_next(&records, &record)) {
		const struct site_prefix *allowed = site_prefix_over(server, &record.eid);
		unsigned int i = 0;

		while (allowed != NULL && i < count && tried[i] != allowed->site)
			i++;
		if (allowed == NULL || i < count)
			continue;
		tried[count++] = allowed->site;
		authenticate(claim, allowed->site, count == 1 ? why : &other_why);
	}
	return count > 0 ? tried[0] : NULL;
}

static bool
has_signed(void *claim, struct site_entry *site)
{
	enum refusal why;

	return authenticate(claim, site, &why);
}

/* Whose key is it, if not that of a prefix's site? A name, an (S,G) or a refusal is theirs. */
static void
search_signer(struct server *server, struct claim *claim)
{
	struct site_entry *site = group_ranges_likely_signer(server, &claim->datagram->src);
	struct record_list records = claim->message->records;
	struct record first;

	if (site != NULL && has_signed(claim, site))
		return;
	if (record_list_next(&records, &first) && record_is_multicast(&first))
		group_range_search(server, (struct prefix[]){sg_group(&first.multicast)},
				   has_signed, claim);
	for (site = site_seek(server, "");
	     site != NULL && claim->site == NULL && site_search_may_go_on(server);
	     site = site_next(site))
		has_signed(claim, site);
}

/* The site for which the message's key may register a record, or NULL. */
static struct site_entry *
site_for(const struct server *server, const struct claim *claim, const struct record *record)
{
	const struct site_prefix *allowed;

	if (record->name != NULL)
		return claim->site;
	if (record_is_multicast(record)) {
		const struct prefix groups = sg_group(&record->multicast);

		return group_range_site(server, claim->site_key, &groups);
	}
	allowed = site_prefix_over(server, &record->eid);
	if (allowed == NULL || !site_may_register(server, allowed->site, &record->eid))
		return NULL;
	return site_has_key(allowed->site, claim->site_key) ? allowed->site : NULL;
}

/* Returns false if the whole message is to be refused. */
static bool
screen_records(const struct server *server, struct claim *claim, enum refusal *why)
{
	struct record_list records = claim->message->records;
	struct record record;
	bool any = false;

	*why = REFUSAL_OLD_VERSION;
	for (unsigned int i = 0; record_list_next(&records, &record); i++) {
		claim->sites[i] = site_for(server, claim, &record);
		claim->multicast |= record_is_multicast(&record);
		any |= claim->sites[i] != NULL;
		/* RFC 9302 5 */
		if (claim->sites[i] != NULL && registrations_has_newer(server, &record))
			return false;
	}
	*why = REFUSAL_OUTSIDE_PREFIXES;
	return any;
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

/* The locators' names are kept, unless that leaves no room for the record. */
static int
put_record(struct server *server, const struct registering_etr *by, struct record *record)
{
	if (record->name != NULL)
		return names_put(server, by, record);
	if (record_is_multicast(record))
		return server->hooks->register_receiver(server, by, record);
	if (registrations_put(server, by, record) == 0)
		return 0;
	record_drop_names(record);
	return registrations_put(server, by, record);
}

static struct source_group_text
eid_text(const struct record *record)
{
	struct source_group_text text;

	if (record_is_multicast(record))
		return sg_text(&record->multicast);
	memcpy(text.s, prefix_text(&record->eid).s, sizeof(struct addr_text));
	return text;
}

/* Returns how many were taken. */
static unsigned int
take_records(struct server *server, const struct claim *claim)
{
	struct registering_etr by = {NULL,	     claim->site_key->keys, claim->message->flags,
				     claim->key->id, identify(claim),	    claim->datagram->src};
	struct record_list records = claim->message->records;
	unsigned int taken = 0, foreign = 0;
	struct record record;

	for (unsigned int i = 0; record_list_next(&records, &record); i++) {
		by.site = claim->sites[i];
		if (by.site == NULL) {
			foreign++;
			core_complain(server->core, COUNTER_RECORDS_REFUSED,
				      "refused %s from %s: it is not site %s's",
				      eid_text(&record).s, addr_text(&by.source).s,
				      claim->site->name);
		} else if (put_record(server, &by, &record) != 0) {
			claim->sites[i] = NULL;
			core_complain(
				server->core, COUNTER_MAPPINGS_NO_ROOM,
				"no room for %s of site %s: %s", eid_text(&record).s, by.site->name,
				record_is_multicast(&record)
					? "its replication list is full"
					: "raise `set registration-limit`, or give it fewer locators");
		} else {
			taken++;
			by.site->accepted_at = server->core->now;
			by.site->accepted_from = by.source;
		}
	}
	if (foreign > 0)
		note_refusal(server, claim->site, &by.source, REFUSAL_OUTSIDE_PREFIXES);
	claim->site->accepted++;
	group_ranges_note_signer(server, &by.source, claim->site);
	server->core->counters[COUNTER_REGISTERS_ACCEPTED]++;
	return taken;
}

/* The Map-Register's fields, with only the records that were taken, byte for byte. */
static bool
write_notify(struct writer *w, const struct claim *claim, unsigned int taken)
{
	const struct message *message = claim->message;
	struct authentication fields = auth_fields(claim->key, claim->form);
	bool flagged = message->identified && (claim->site_key->legacy || claim->behind != NULL);
	struct record_list records = message->records;
	struct record record;
	size_t records_end;

	if (taken == records.count)
		return auth_echo(w, message, LISP_MAP_NOTIFY, flagged ? LISP_NOTIFY_XTR_ID : 0,
				 claim->key, claim->form);
	map_register_begin(w, LISP_MAP_NOTIFY, (flagged ? LISP_NOTIFY_XTR_ID : 0) | taken,
			   message->nonce, &fields);
	for (unsigned int i = 0; records.count > 0; i++) {
		const uint8_t *start = records.reader.at;

		record_list_next(&records, &record);
		if (claim->sites[i] != NULL)
			write_bytes(w, start, records.reader.at - start);
	}
	records_end = w->len;
	write_bytes(w, message->trailer.at, message->trailer.left);
	return auth_sign(w, records_end, claim->key, claim->form);
}

/* In the form received, and to the Map-Register's source port (RFC 9301 5). */
static struct pending_notify *
prepare_notify(const struct claim *claim, unsigned int taken)
{
	bool wanted = taken > 0 && (claim->message->flags & LISP_REGISTER_WANT_NOTIFY);
	const struct datagram *datagram = claim->datagram;
	size_t size = wanted ? datagram->len : 0;
	struct pending_notify *pending = malloc(sizeof(*pending) + size);

	if (pending == NULL)
		return NULL;
	*pending = (struct pending_notify){
		.from = datagram->dst, .to = datagram->src, .port = datagram->src_port};
	if (claim->behind != NULL)
		pending->behind = *claim->behind;
	memcpy(pending->site, claim->site->name, sizeof(pending->site));
	pending->writer = writer_of(pending->buffer, size);
	if (wanted && !write_notify(&pending->writer, claim, taken))
		pending->writer.len = 0;
	return pending;
}

static void
on_stored(void *owner, struct store_wait *wait, bool stored)
{
	struct pending_notify *pending = OWNER(wait, struct pending_notify, wait);
	struct server *server = owner;
	bool wanted = pending->writer.len > 0;

	if (!stored) {
		struct site_entry *site = site_seek(server, pending->site);

		refuse(server, site != NULL && strcmp(site->name, pending->site) == 0 ? site : NULL,
		       &pending->to, REFUSAL_NOT_STORED);
	} else if (wanted && pending->behind.family != FAMILY_NONE) {
		server->hooks->notify_by_rtr(server, &pending->from, &pending->to, &pending->behind,
					     &pending->writer);
	} else if (wanted) {
		core_send(server->core, &pending->from, &pending->to, pending->port,
			  &pending->writer, COUNTER_NOTIFIES_SENT);
	}
	free(pending);
}

/*
 * Returns false for a replay. A `legacy` site has no history. Multicast has one of its own, since
 * its messages overtake those that an ETR sends over TCP.
 */
static bool
check_nonce(struct server *server, struct claim *claim, enum refusal *why)
{
	const struct message *message = claim->message;
	struct nonce_history who;

	if (claim->site_key->legacy)
		return true;
	who = (struct nonce_history){.fingerprint = key_fingerprint(claim->key) ^ claim->multicast,
				     .id = identify(claim),
				     .site_id = message->identity.site_id};
	claim->history = replay_admit(server, &who, message->nonce,
				      claim->site_key->own_nonces ||
					      (message->identified && claim->form.covers_trailer),
				      why);
	return claim->history != NULL;
}

/* Returns false if the whole message has been refused. */
static bool
admit(struct server *server, struct claim *claim, enum refusal *why)
{
	struct site_entry *owner;

	*why = REFUSAL_OUTSIDE_PREFIXES;
	owner = authenticate_by_records(server, claim, why);
	if (claim->site == NULL)
		search_signer(server, claim);
	if (claim->site != NULL && screen_records(server, claim, why) &&
	    check_nonce(server, claim, why))
		return true;
	refuse(server, claim->site != NULL ? claim->site : owner, &claim->datagram->src, *why);
	return false;
}

const struct key *
server_find_signer(const struct server *server, const struct message *message,
		   const struct prefix *eid, struct auth_form *form)
{
	const struct site_prefix *allowed = site_prefix_over(server, eid);
	struct claim claim = {message};
	enum refusal why;

	if (allowed != NULL && authenticate(&claim, allowed->site, &why))
		*form = claim.form;
	return claim.key;
}

void
server_take_register(struct server *server, const struct message *message,
		     const struct datagram *datagram, const struct addr *behind)
{
	struct site_entry *sites[LISP_RECORDS_MAX];
	struct claim claim = {message, datagram, .sites = sites, .behind = behind};
	struct pending_notify *pending;
	enum refusal why;

	if (!admit(server, &claim, &why))
		return;
	if (behind == NULL)
		sessions_permit(server, &datagram->src);
	server->has_relayed_sites |= behind != NULL;
	pending = prepare_notify(&claim, take_records(server, &claim));
	if (pending != NULL && (claim.history == NULL ||
				!replay_store(server, claim.history, &pending->wait, on_stored)))
		on_stored(server, &pending->wait, claim.history == NULL);
}

struct admission
server_admit_record(struct server *server, const struct message *message, const struct addr *from)
{
	struct site_entry *site;
	struct claim claim = {message, &(struct datagram){.src = *from}, .sites = &site};
	enum refusal why;

	if (!admit(server, &claim, &why))
		return (struct admission){.refusal = why};
	return (struct admission){take_records(server, &claim) > 0, REFUSAL_COUNT, claim.history,
				  identify(&claim), key_fingerprint(claim.key)};
}
