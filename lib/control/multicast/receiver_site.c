/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "base/hash.h"
#include "control/multicast/multicast.h"

#define LAST_STEP (REGISTER_STEPS - 1)
#define MESSAGES_AT_ONCE 8
#define PAUSE (2 * MILLISECOND)
#define REVIEW_INTERVAL SECOND
/* What is left of 576 bytes beside the headers, the longest MAC and an xTR-ID. */
#define RECORD_BYTES 476

/* How long an entry waits in each queue. In the last it may leave early, to share a message. */
static const uint64_t waits[REGISTER_STEPS] = {0, SECOND, 3 * SECOND,
					       (LISP_REGISTER_INTERVAL_S * SECOND)};
#define EARLINESS (5 * SECOND)

static int
compare_entries(const struct own_entry *a, const struct own_entry *b)
{
	return sg_compare(&a->sg, &b->sg);
}

TREE_FUNCTIONS(own_entry_tree, own_entry, link, compare_entries)

static bool
is_held(const struct own_entry *entry)
{
	return entry->holders[false] + entry->holders[true] > 0;
}

static void
requeue(struct multicast *m, struct own_entry *entry, unsigned int step)
{
	TAILQ_REMOVE(&m->site.queues[entry->step], entry, queue_link);
	entry->step = step;
	entry->due = m->core->now + waits[step];
	TAILQ_INSERT_TAIL(&m->site.queues[step], entry, queue_link);
}

static void
entry_free(struct multicast *m, struct own_entry *entry)
{
	TAILQ_REMOVE(&m->site.queues[entry->step], entry, queue_link);
	RB_REMOVE(own_entry_tree, &m->site.entries, entry);
	m->site.count--;
	free(entry);
}

/* It keeps to one for as long as that is up. */
static struct addr
choose_rloc(const struct core *core, const struct addr *current)
{
	const struct local_rloc *best = local_rloc_find(core, current);

	for (const struct local_rloc *rloc = core->local_rlocs;
	     rloc < core->local_rlocs + core->local_rloc_count; rloc++)
		if (!rloc->anycast && (best == NULL || (rloc->up && !best->up)))
			best = rloc;
	return best != NULL ? best->addr : (struct addr){0};
}

/* A new server, key, route or RLOC, or a server that is back, has everything sent at once. */
static void
notice_changes(struct multicast *m, const struct keyed_peer *servers, unsigned int count)
{
	const struct core *core = m->core;
	struct own_entry *entry;
	uint32_t hash;

	m->site.rloc = choose_rloc(core, &m->site.rloc);
	hash = bytes_hash(0, &m->site.rloc, sizeof(m->site.rloc));
	for (const struct keyed_peer *server = servers; server < servers + count; server++) {
		const struct addr ends[] = {server->addr,
					    core->ops->source(core->io, &server->addr)};
		const uint64_t state[] = {server->key != NULL ? key_fingerprint(server->key) : 0,
					  server->answers};

		hash = bytes_hash(bytes_hash(hash, ends, sizeof(ends)), state, sizeof(state));
	}
	if (hash == m->site.servers)
		return;
	m->site.servers = hash;
	RB_FOREACH(entry, own_entry_tree, &m->site.entries)
		requeue(m, entry, 0);
}

static struct own_entry *
next_due(struct multicast *m, uint64_t earliness)
{
	for (unsigned int step = 0; step < REGISTER_STEPS; step++) {
		struct own_entry *entry = TAILQ_FIRST(&m->site.queues[step]);

		/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): TAILQ_REMOVE has moved the head */
		if (entry != NULL && entry->due <= m->core->now + (step == LAST_STEP) * earliness)
			return entry;
	}
	return NULL;
}

/* A withdrawal names the RLOC too, since the server may know us by another address by then. */
static bool
write_entry(const struct multicast *m, const struct own_entry *entry, struct writer *w)
{
	const size_t before = w->len;
	struct replication_record made;
	struct replication_list list;

	replication_list_init(&list);
	if (entry->holders[true] > 0)
		replication_list_add(&list, &m->site.rloc, true);
	if (entry->holders[false] > 0 || !is_held(entry))
		replication_list_add(&list, &m->site.rloc, false);
	replication_record_make(&made, &entry->sg, is_held(entry) ? MULTICAST_TTL_MIN : 0, &list);
	made.record.authoritative = true;
	record_write(w, &made.record);
	if (!w->overflow)
		return true;
	writer_rewind(w, before);
	return false;
}

static void
send_records(struct core *core, const struct keyed_peer *server, const struct writer *records,
	     unsigned int count)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct authentication fields;
	size_t records_end;
	uint64_t nonce;

	if (server->key == NULL || !nonce_for_register(core, &nonce))
		return;
	fields = auth_fields(server->key, server->form);
	map_register_begin(&w, LISP_MAP_REGISTER,
			   LISP_REGISTER_PROXY_REPLY | LISP_REGISTER_MERGE |
				   (core->identified ? LISP_REGISTER_XTR_ID : 0) | count,
			   nonce, &fields);
	write_bytes(&w, records->start, records->len);
	records_end = w.len;
	if (core->identified)
		xtr_identity_write(&w, &core->identity);
	if (auth_sign(&w, records_end, server->key, server->form))
		core_send(core, NULL, &server->addr, LISP_CONTROL_PORT, &w,
			  COUNTER_MULTICAST_REGISTERS_SENT);
}

static void
send_message(struct multicast *m, const struct keyed_peer *servers, unsigned int server_count)
{
	uint8_t buffer[RECORD_BYTES];
	struct writer records = writer_of(buffer, sizeof(buffer));
	struct own_entry *entry;
	unsigned int count = 0;

	for (; (entry = next_due(m, EARLINESS)) != NULL && write_entry(m, entry, &records);
	     count++) {
		if (!is_held(entry) && entry->step + 1 == LAST_STEP)
			entry_free(m, entry);
		else
			requeue(m, entry, MIN(entry->step + 1, LAST_STEP));
	}
	for (unsigned int i = 0; i < server_count && m->site.rloc.family != FAMILY_NONE; i++)
		send_records(m->core, &servers[i], &records, count);
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct multicast *m = owner;
	struct keyed_peer servers[KEYED_PEERS_MAX];
	const unsigned int count = m->hooks->map_servers(m, servers);
	uint64_t due = m->core->now + REVIEW_INTERVAL;

	notice_changes(m, servers, count);
	for (unsigned int i = 0; i < MESSAGES_AT_ONCE && next_due(m, 0) != NULL; i++) {
		send_message(m, servers, count);
		m->site.pause_until = m->core->now + PAUSE;
	}
	for (unsigned int step = 0; step < REGISTER_STEPS; step++)
		if (!TAILQ_EMPTY(&m->site.queues[step]))
			due = MIN(due, TAILQ_FIRST(&m->site.queues[step])->due);
	if (m->site.count > 0)
		timer_start(&m->timers, timer, MAX(due, m->site.pause_until), on_timer);
}

void
receiver_site_review(struct multicast *m)
{
	if (m->site.count > 0)
		timer_start(&m->timers, &m->site.timer, MAX(m->core->now, m->site.pause_until),
			    on_timer);
}

static struct own_entry *
entry_find(struct multicast *m, const struct source_group *sg)
{
	return RB_FIND(own_entry_tree, &m->site.entries, &(struct own_entry){.sg = *sg});
}

int
multicast_join(struct multicast *m, const struct source_group *sg, bool as_relay)
{
	struct own_entry *entry = entry_find(m, sg);

	if (entry == NULL) {
		entry = calloc(1, sizeof(*entry));
		if (entry == NULL)
			return -1;
		entry->sg = *sg;
		RB_INSERT(own_entry_tree, &m->site.entries, entry);
		TAILQ_INSERT_TAIL(&m->site.queues[0], entry, queue_link);
		m->site.count++;
	}
	if (entry->holders[as_relay]++ == 0) {
		requeue(m, entry, 0);
		receiver_site_review(m);
	}
	return 0;
}

void
multicast_leave(struct multicast *m, const struct source_group *sg, bool as_relay)
{
	struct own_entry *entry = entry_find(m, sg);

	if (--entry->holders[as_relay] == 0) {
		requeue(m, entry, 0);
		receiver_site_review(m);
	}
}

void
receiver_site_fini(struct multicast *m)
{
	struct own_entry *entry, *next;

	timer_stop(&m->timers, &m->site.timer);
	RB_FOREACH_SAFE(entry, own_entry_tree, &m->site.entries, next)
		entry_free(m, entry);
}
