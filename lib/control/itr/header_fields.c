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
#include "control/itr/itr.h"

#define TICK SECOND
#define ECHO_PATIENCE (3 * SECOND)
#define ECHO_PAUSE (10 * SECOND)
#define ECHO_TIME SECOND
#define VERDICT_TIME MINUTE
#define STATUS_INTERVAL SECOND
#define NONCE_MASK 0xffffff

static void
write_nonce(struct itr *itr, const struct rloc *rloc, uint32_t flags, uint32_t nonce)
{
	itr->ops->nonce_write(itr->core->io, rloc, flags != 0 ? flags << 24 | nonce : 0);
}

static void
set_verdict(struct itr *itr, struct rloc *rloc, uint64_t *down_until, bool down)
{
	bool changed = (*down_until != 0) != down;

	*down_until = down ? itr->core->now + VERDICT_TIME : 0;
	if (changed)
		rloc_changed(itr, rloc);
}

static void
tick_echo(struct itr *itr, struct rloc *rloc)
{
	struct rloc_fields *m = &rloc->fields;
	uint64_t packets = itr->ops->tunnel_packets(itr->core->io, rloc);
	bool sending =
		packets != m->packets && m->echoes && (itr->core->trusted & TRUSTED_ECHO_NONCE);

	m->packets = packets;
	/* RFC 9300 10.1: our own request waits while we echo the other side's. */
	if (itr->core->now < m->echoing_until && (itr->core->trusted & TRUSTED_ECHO_NONCE))
		return;
	if (!sending || m->echoing_until != 0) {
		m->asking_since = m->echoing_until = 0;
	} else if (m->asking_since != 0 && m->heard_at >= m->asking_since + ECHO_PATIENCE) {
		m->asking_since = 0;
		set_verdict(itr, rloc, &m->echo_down_until, true);
		sending = false;
	}
	if (sending && m->asking_since == 0 && itr->core->now >= m->ask_at) {
		m->nonce = core_random(itr->core) & NONCE_MASK;
		m->asking_since = itr->core->now;
	}
	write_nonce(itr, rloc, m->asking_since != 0 ? LISP_DATA_NONCE | LISP_DATA_ECHO : 0,
		    m->nonce);
}

static void
on_tick(void *owner, struct timer *timer)
{
	struct itr *itr = owner;

	for (struct rloc *rloc = rloc_seek(itr, &(struct addr){0}); rloc != NULL;
	     rloc = rloc_next(rloc)) {
		struct rloc_fields *m = &rloc->fields;

		if (itr->core->now >= m->status_down_until ||
		    !(itr->core->trusted & TRUSTED_STATUS_BITS))
			set_verdict(itr, rloc, &m->status_down_until, false);
		if (itr->core->now >= m->echo_down_until ||
		    !(itr->core->trusted & TRUSTED_ECHO_NONCE))
			set_verdict(itr, rloc, &m->echo_down_until, false);
		tick_echo(itr, rloc);
	}
	if (itr->core->trusted != 0)
		timer_start(&itr->timers, timer, itr->core->now + TICK, on_tick);
}

void
header_fields_review(struct itr *itr)
{
	timer_start(&itr->timers, &itr->fields_tick, itr->core->now, on_tick);
}

void
header_fields_probed(struct itr *itr, struct rloc *rloc, uint32_t reply_flags)
{
	rloc->fields.echoes = (reply_flags & LISP_REPLY_ECHO_NONCE) != 0;
	set_verdict(itr, rloc, &rloc->fields.echo_down_until, false);
}

static void
read_nonce(struct itr *itr, struct rloc *rloc, uint32_t word)
{
	struct rloc_fields *m = &rloc->fields;
	uint8_t flags = word >> 24;

	m->heard_at = itr->core->now;
	if (!(flags & LISP_DATA_NONCE))
		return;
	if (flags & LISP_DATA_ECHO) {
		m->echoing_until = itr->core->now + ECHO_TIME;
		write_nonce(itr, rloc, LISP_DATA_NONCE, word & NONCE_MASK);
	} else if (m->asking_since != 0 && (word & NONCE_MASK) == m->nonce) {
		itr->core->counters[COUNTER_NONCES_ECHOED]++;
		m->asking_since = 0;
		m->ask_at = itr->core->now + ECHO_PAUSE;
		set_verdict(itr, rloc, &m->echo_down_until, false);
	}
}

/* Only one of the site's own RLOCs may speak for it. With no L bit, none is said to be down. */
static void
read_status(struct itr *itr, const struct locator_set *set, const struct rloc *sender,
	    uint8_t flags, uint32_t bits)
{
	unsigned int known = flags & LISP_DATA_INSTANCE ? 8 : 32;
	bool is_member = false;

	for (unsigned int i = 0; i < set->count; i++)
		is_member |= set->members[i].rloc == sender;
	for (unsigned int i = 0; sender != NULL && is_member && i < set->count && i < known; i++) {
		struct rloc *rloc = set->members[i].rloc;
		struct rloc_fields *m = &rloc->fields;
		bool down = (flags & LISP_DATA_LSB) && !(bits >> i & 1);

		if (down != (m->status_down_until != 0)) {
			if (m->status_changed_at != 0 &&
			    itr->core->now - m->status_changed_at < STATUS_INTERVAL)
				continue;
			m->status_changed_at = itr->core->now;
		}
		set_verdict(itr, rloc, &m->status_down_until, down);
	}
}

/* RFC 9302 7.1 and 7.2. The workers have dropped what is impossible. */
static void
read_versions(struct itr *itr, const struct data_header *packet, const struct mapping *source,
	      uint32_t word)
{
	uint16_t theirs = word >> 12 & LISP_RECORD_VERSION_MASK;

	itr->hooks->check_own_version(itr, &packet->dst, &packet->rloc,
				      word & LISP_RECORD_VERSION_MASK);
	if (source != NULL && source->learned != NULL && theirs != 0 &&
	    source->learned->set->version != 0 &&
	    lisp_version_newer(theirs, source->learned->set->version))
		itr_ask(itr, &source->node.prefix, ASK_VERIFY);
}

void
header_fields_read(struct itr *itr, const struct data_header *packet)
{
	const struct mapping *source =
		mapping_of(prefix_tree_match(&itr->map_cache.tree, &packet->src));
	struct reader header = reader_of(packet->header, sizeof(packet->header));
	struct rloc *rloc = rloc_find(itr, &packet->rloc);
	uint32_t word = read_u32(&header);
	uint8_t flags = word >> 24;

	if ((itr->core->trusted & TRUSTED_ECHO_NONCE) && rloc != NULL)
		read_nonce(itr, rloc, word);
	if ((itr->core->trusted & TRUSTED_STATUS_BITS) && source != NULL)
		read_status(itr, mapping_set(source), rloc, flags, read_u32(&header));
	if ((itr->core->trusted & TRUSTED_VERSIONS) &&
	    (flags & (LISP_DATA_NONCE | LISP_DATA_VERSION)) == LISP_DATA_VERSION)
		read_versions(itr, packet, source, word);
	if ((itr->core->trusted & TRUSTED_GLEANING) && (itr->core->roles & ROLE_ITR) &&
	    !map_cache_answers(itr, &packet->src) && !itr->hooks->is_own_eid(itr, &packet->src))
		map_cache_glean(itr, &packet->src, &packet->rloc);
}
