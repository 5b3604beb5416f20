/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>

#include "control/multicast/multicast.h"

#define TIMEOUT (LISP_REGISTRATION_TIMEOUT_S * SECOND)
#define RELEARNING_TIME ((LISP_REGISTER_INTERVAL_S + 10) * SECOND)

static int
compare_lists(const struct merged_list *a, const struct merged_list *b)
{
	return sg_compare(&a->sg, &b->sg);
}

TREE_FUNCTIONS(merged_list_tree, merged_list, link, compare_lists)

struct merged_list *
merged_list_seek(struct multicast *m, const struct source_group *sg)
{
	return RB_NFIND(merged_list_tree, &m->lists.tree, &(struct merged_list){.sg = *sg});
}

struct merged_list *
merged_list_next(struct merged_list *list)
{
	return RB_NEXT(merged_list_tree, NULL, list);
}

static struct merged_list *
list_find(struct multicast *m, const struct source_group *sg)
{
	return RB_FIND(merged_list_tree, &m->lists.tree, &(struct merged_list){.sg = *sg});
}

static void
count_list(struct merged_lists *lists, const struct source_group *sg, int change)
{
	lists->count += change;
	lists->group_lengths[sg->group_len] += change;
	lists->source_lengths[sg->source_len] += change;
}

static struct merged_list *
list_open(struct multicast *m, const struct source_group *sg)
{
	struct merged_list *list = list_find(m, sg);

	if (list != NULL || (list = calloc(1, sizeof(*list))) == NULL)
		return list;
	list->sg = *sg;
	RB_INSERT(merged_list_tree, &m->lists.tree, list);
	count_list(&m->lists, sg, 1);
	return list;
}

static void
list_tidy(struct multicast *m, struct merged_list *list)
{
	if (!LIST_EMPTY(&list->members))
		return;
	count_list(&m->lists, &list->sg, -1);
	RB_REMOVE(merged_list_tree, &m->lists.tree, list);
	free(list);
}

static void
member_free(struct multicast *m, struct list_member *member)
{
	timer_stop(&m->timers, &member->timeout);
	keychain_put(m->core, member->by.keys);
	LIST_REMOVE(member, link);
	m->lists.member_count--;
	free(member);
}

static void
on_timeout(void *owner, struct timer *timer)
{
	struct list_member *member = OWNER(timer, struct list_member, timeout);
	struct merged_list *list = member->list;
	struct multicast *m = owner;

	m->core->counters[COUNTER_REGISTRATIONS_EXPIRED]++;
	member_free(m, member);
	source_itrs_tell(m, &list->sg);
	list_tidy(m, list);
}

/* False if some found no room. */
static bool
gather(const struct merged_list *list, struct replication_list *all)
{
	const struct list_member *member;
	bool whole = true;

	LIST_FOREACH(member, &list->members, link)
		whole &= replication_list_add(all, &member->rloc, member->relay);
	return whole;
}

static struct list_member *
member_new(struct multicast *m, struct merged_list *list, const struct registrant *by,
	   const struct addr *rloc, bool relay)
{
	struct list_member *member;
	struct replication_list all;

	replication_list_init(&all);
	gather(list, &all);
	if (m->lists.member_count == LIST_MEMBERS_MAX || !replication_list_add(&all, rloc, relay) ||
	    (member = malloc(sizeof(*member))) == NULL)
		return NULL;
	*member = (struct list_member){.list = list, .by = *by, .rloc = *rloc, .relay = relay};
	by->keys->references++;
	LIST_INSERT_HEAD(&list->members, member, link);
	m->lists.member_count++;
	return member;
}

static bool
renew(struct multicast *m, struct merged_list *list, const struct registrant *by,
      const struct addr *rloc, bool relay)
{
	struct list_member *member;

	/* NOLINTBEGIN(clang-analyzer-unix.Malloc): it does not see LIST_REMOVE move the head */
	LIST_FOREACH(member, &list->members, link)
		if (member->by.keys == by->keys && member->relay == relay &&
		    addr_equal(&member->rloc, rloc))
			break;
	/* NOLINTEND(clang-analyzer-unix.Malloc) */
	if (member == NULL && (member = member_new(m, list, by, rloc, relay)) == NULL)
		return false;
	member->by = *by;
	timer_start(&m->timers, &member->timeout, m->core->now + TIMEOUT, on_timeout);
	return true;
}

static bool
names(const struct replication_list *named, const struct addr *rloc, bool relay)
{
	for (unsigned int i = 0; i < (relay ? named->relay_count : named->receiver_count); i++)
		if (addr_equal(relay ? &named->relays[i] : &named->receivers[i], rloc))
			return true;
	return false;
}

/* One site cannot take another's RLOC out of a list. */
static bool
is_superseded(const struct list_member *member, const struct registrant *by,
	      const struct replication_list *named, bool withdraws)
{
	const bool same_router = memcmp(member->by.id, by->id, sizeof(by->id)) == 0;

	if (member->by.keys != by->keys)
		return false;
	return withdraws ? same_router || names(named, &member->rloc, false)
			 : same_router && !names(named, &member->rloc, member->relay);
}

int
merged_list_put(struct multicast *m, const struct registrant *by, const struct record *record)
{
	struct merged_list *list = list_open(m, &record->multicast);
	struct replication_list named;
	bool whole, changed = false;
	size_t members;

	if (list == NULL)
		return -1;
	replication_list_init(&named);
	whole = replication_list_read(&named, record, LISP_MAP_REGISTER);
	for (struct list_member *member = LIST_FIRST(&list->members), *next; member != NULL;
	     member = next) {
		next = LIST_NEXT(member, link);
		if (!is_superseded(member, by, &named, record->ttl == 0))
			continue;
		member_free(m, member);
		changed = true;
	}
	members = m->lists.member_count;
	for (unsigned int i = 0; i < named.relay_count && record->ttl > 0; i++)
		whole &= renew(m, list, by, &named.relays[i], true);
	for (unsigned int i = 0; i < named.receiver_count && record->ttl > 0; i++)
		whole &= renew(m, list, by, &named.receivers[i], false);
	if (changed || m->lists.member_count != members)
		source_itrs_tell(m, &list->sg);
	list_tidy(m, list);
	return whole ? 0 : -1;
}

static bool
gather_sources(struct multicast *m, const struct prefix *source, const struct prefix *group,
	       struct replication_list *all)
{
	bool whole = true;

	for (int len = source->len; len >= 0; len--) {
		const struct merged_list *list;
		struct source_group sg;
		struct prefix wider;

		if (m->lists.source_lengths[len] == 0)
			continue;
		wider = prefix_truncate(source, len);
		sg = sg_of(&wider, group);
		list = list_find(m, &sg);
		whole &= list == NULL || gather(list, all);
	}
	return whole;
}

void
merged_list_record(struct multicast *m, const struct source_group *sg,
		   struct replication_record *made)
{
	const struct prefix source = sg_source(sg), group = sg_group(sg);
	struct replication_list all;
	bool whole = true;

	replication_list_init(&all);
	for (int len = group.len; len >= 0; len--) {
		if (m->lists.group_lengths[len] > 0) {
			const struct prefix wider = prefix_truncate(&group, len);

			whole &= gather_sources(m, &source, &wider, &all);
		}
	}
	if (!whole)
		core_complain(m->core, COUNTER_LISTS_CUT_SHORT,
			      "%s has more RLOCs than a replication list holds", sg_text(sg).s);
	replication_record_make(made, sg, MULTICAST_TTL_MIN, &all);
	if (m->core->now < m->lists.partial_until)
		made->record.action = LISP_SEND_MAP_REQUEST;
}

/* RFC 9301's 576 bytes would hold too few receivers. No tunnel works over a path below 1280. */
void
merged_list_answer(struct multicast *m, struct reply *reply, const struct query *query, bool held)
{
	const struct source_group sg = sg_of(&query->source, &query->eid);
	const struct addr *itr = reply->incoming->reply_to;
	struct replication_record made;

	merged_list_record(m, &sg, &made);
	if (!held)
		made.record.action = LISP_DROP_NO_REASON;
	made.record.padded = query->padded;
	reply_widen(reply);
	if (reply_add_record(reply, &made.record, &query->eid) && held)
		source_itr_has_asked(m, &sg, itr, query->padded);
}

void
merged_lists_were_lost(struct multicast *m)
{
	m->lists.partial_until = m->core->now + RELEARNING_TIME;
}

void
merged_lists_clear(struct multicast *m)
{
	struct merged_list *list, *next_list;

	RB_FOREACH_SAFE(list, merged_list_tree, &m->lists.tree, next_list) {
		for (struct list_member *member = LIST_FIRST(&list->members), *next; member != NULL;
		     member = next) {
			next = LIST_NEXT(member, link);
			member_free(m, member);
		}
		list_tidy(m, list);
	}
}
