/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Workers report each flow that comes out of a tunnel a few times a second. One timer, which runs
 * only while something here is enabled, goes over the RLOCs each second:
 *
 *	- It asks an RLOC that we send to for an echo, and again ten seconds after each echo.
 *	- If that RLOC's packets have come for three seconds with no echo, the way there is down.
 *	- It ends our own echoing, and verdicts that nothing has confirmed for a while. Nothing is
 *	  sent to an RLOC that is down, so it could not otherwise come back.
 */
#include "control/control.h"

#define TICK SECOND
#define ECHO_PATIENCE (3 * SECOND)
#define ECHO_PAUSE (10 * SECOND)
#define ECHO_TIME SECOND
#define VERDICT_TIME MINUTE
#define STATUS_INTERVAL SECOND
#define NONCE_MASK 0xffffff

static void
write_nonce(struct control *c, const struct rloc *rloc, uint32_t flags, uint32_t nonce)
{
	c->ops->nonce_write(c->io, rloc, flags != 0 ? flags << 24 | nonce : 0);
}

static void
set_verdict(struct control *c, struct rloc *rloc, uint64_t *down_until, bool down)
{
	bool changed = (*down_until != 0) != down;

	*down_until = down ? c->now + VERDICT_TIME : 0;
	if (changed)
		rloc_changed(c, rloc);
}

static void
tick_echo(struct control *c, struct rloc *rloc)
{
	struct rloc_fields *m = &rloc->marks;
	uint64_t packets = c->ops->tunnel_packets(c->io, rloc);
	bool sending = packets != m->packets && m->echoes && (c->marks.enabled & MARK_ECHO_NONCE);

	m->packets = packets;
	/* RFC 9300 10.1: our own request waits while we echo the other side's. */
	if (c->now < m->echoing_until && (c->marks.enabled & MARK_ECHO_NONCE))
		return;
	if (!sending || m->echoing_until != 0) {
		m->asking_since = m->echoing_until = 0;
	} else if (m->asking_since != 0 && m->heard_at >= m->asking_since + ECHO_PATIENCE) {
		m->asking_since = 0;
		set_verdict(c, rloc, &m->echo_down_until, true);
		sending = false;
	}
	if (sending && m->asking_since == 0 && c->now >= m->ask_at) {
		m->nonce = control_random(c) & NONCE_MASK;
		m->asking_since = c->now;
	}
	write_nonce(c, rloc, m->asking_since != 0 ? LISP_DATA_NONCE | LISP_DATA_ECHO : 0, m->nonce);
}

static void
on_tick(void *owner, struct timer *timer)
{
	struct control *c = owner;

	for (struct rloc *rloc = rloc_seek(c, &(struct addr){0}); rloc != NULL;
	     rloc = rloc_next(rloc)) {
		struct rloc_fields *m = &rloc->marks;

		if (c->now >= m->status_down_until || !(c->marks.enabled & MARK_STATUS_BITS))
			set_verdict(c, rloc, &m->status_down_until, false);
		if (c->now >= m->echo_down_until || !(c->marks.enabled & MARK_ECHO_NONCE))
			set_verdict(c, rloc, &m->echo_down_until, false);
		tick_echo(c, rloc);
	}
	if (c->marks.enabled != 0)
		timer_start(&c->timers, timer, c->now + TICK, on_tick);
}

void
marks_enable(struct control *c, unsigned int marks)
{
	bool versions_changed = (c->marks.enabled ^ marks) & MARK_VERSIONS;

	c->marks.enabled = marks;
	timer_start(&c->timers, &c->marks.tick, c->now, on_tick);
	if (versions_changed)
		database_announce_all(c);
}

void
marks_probed(struct control *c, struct rloc *rloc, uint32_t reply_flags)
{
	rloc->marks.echoes = (reply_flags & LISP_REPLY_ECHO_NONCE) != 0;
	set_verdict(c, rloc, &rloc->marks.echo_down_until, false);
}

static void
read_nonce(struct control *c, struct rloc *rloc, uint32_t word)
{
	struct rloc_fields *m = &rloc->marks;
	uint8_t flags = word >> 24;

	m->heard_at = c->now;
	if (!(flags & LISP_DATA_NONCE))
		return;
	if (flags & LISP_DATA_ECHO) {
		m->echoing_until = c->now + ECHO_TIME;
		write_nonce(c, rloc, LISP_DATA_NONCE, word & NONCE_MASK);
	} else if (m->asking_since != 0 && (word & NONCE_MASK) == m->nonce) {
		c->counters[COUNTER_NONCES_ECHOED]++;
		m->asking_since = 0;
		m->ask_at = c->now + ECHO_PAUSE;
		set_verdict(c, rloc, &m->echo_down_until, false);
	}
}

/* Only one of the site's own RLOCs may speak for it. With no L bit, none is said to be down. */
static void
read_status(struct control *c, const struct locator_set *set, const struct rloc *sender,
	    uint8_t flags, uint32_t bits)
{
	unsigned int known = flags & LISP_DATA_INSTANCE ? 8 : 32;
	bool is_member = false;

	for (unsigned int i = 0; i < set->count; i++)
		is_member |= set->members[i].rloc == sender;
	for (unsigned int i = 0; sender != NULL && is_member && i < set->count && i < known; i++) {
		struct rloc *rloc = set->members[i].rloc;
		struct rloc_fields *m = &rloc->marks;
		bool down = (flags & LISP_DATA_LSB) && !(bits >> i & 1);

		if (down != (m->status_down_until != 0)) {
			if (m->status_changed_at != 0 &&
			    c->now - m->status_changed_at < STATUS_INTERVAL)
				continue;
			m->status_changed_at = c->now;
		}
		set_verdict(c, rloc, &m->status_down_until, down);
	}
}

/* RFC 9302 7.1 and 7.2. The workers have dropped what is impossible. */
static void
read_versions(struct control *c, const struct data_header *sighting, const struct mapping *source,
	      uint32_t word)
{
	const struct database_entry *own =
		database_entry_of(prefix_tree_match(&c->database.tree, &sighting->dst));
	uint16_t theirs = word >> 12 & LISP_RECORD_VERSION_MASK;

	if (own != NULL && lisp_version_newer(own->version, word & LISP_RECORD_VERSION_MASK))
		smr_remind(c, &sighting->rloc, &own->node.prefix);
	if (source != NULL && source->learned != NULL && theirs != 0 &&
	    source->learned->set->version != 0 &&
	    lisp_version_newer(theirs, source->learned->set->version))
		itr_ask(c, &source->node.prefix, ASK_VERIFY);
}

void
marks_sighted(struct control *c, const struct data_header *sighting)
{
	const struct mapping *source =
		mapping_of(prefix_tree_match(&c->map_cache.tree, &sighting->src));
	struct reader header = reader_of(sighting->header, sizeof(sighting->header));
	struct rloc *rloc = rloc_find(c, &sighting->rloc);
	uint32_t word = read_u32(&header);
	uint8_t flags = word >> 24;

	if ((c->marks.enabled & MARK_ECHO_NONCE) && rloc != NULL)
		read_nonce(c, rloc, word);
	if ((c->marks.enabled & MARK_STATUS_BITS) && source != NULL)
		read_status(c, mapping_set(source), rloc, flags, read_u32(&header));
	if ((c->marks.enabled & MARK_VERSIONS) &&
	    (flags & (LISP_DATA_NONCE | LISP_DATA_VERSION)) == LISP_DATA_VERSION)
		read_versions(c, sighting, source, word);
	if ((c->marks.enabled & MARK_GLEANING) && (c->roles & ROLE_ITR) &&
	    !map_cache_answers(c, &sighting->src) &&
	    prefix_tree_match(&c->database.tree, &sighting->src) == NULL)
		map_cache_glean(c, &sighting->src, &sighting->rloc);
}

void
marks_write_site(struct control *c, const struct database_entry *entry)
{
	struct record record;
	uint32_t bits = 0;

	database_record(c, entry, &record);
	for (unsigned int i = 0; i < record.locator_count; i++)
		bits |= (record.locators[i].flags & LISP_LOCATOR_REACHABLE) << i;
	c->ops->database_write(c->io, entry->number, record.version,
			       !timer_running(&entry->use_lsb), bits);
}

static void
on_use_lsb(void *owner, struct timer *timer)
{
	marks_write_site(owner, OWNER(timer, struct database_entry, use_lsb));
}

/* RFC 9300 13.1 */
void
marks_suspend_status(struct control *c, struct database_entry *entry)
{
	timer_start(&c->timers, &entry->use_lsb, c->now + c->marks.use_lsb_delay, on_use_lsb);
}
