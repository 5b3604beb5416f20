/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "control/multicast/multicast.h"

#define REFRESH_INTERVAL MINUTE
#define PARTIAL_INTERVAL (20 * SECOND)
#define QUICK_RETRIES 3
#define DOUBLINGS_MAX 4
#define REQUEST_INTERVAL (100 * MICROSECOND)
/* Between two requests for one list, however many Map-Notifies come. */
#define PROMPT_INTERVAL (20 * MILLISECOND)

static int
compare_lists(const struct cached_list *a, const struct cached_list *b)
{
	return sg_compare(&a->sg, &b->sg);
}

static int
compare_nonces(const struct cached_list *a, const struct cached_list *b)
{
	return COMPARE(a->question.nonce, b->question.nonce) ?: compare_lists(a, b);
}

TREE_FUNCTIONS(cached_list_tree, cached_list, link, compare_lists)
TREE_FUNCTIONS(list_nonce_tree, cached_list, nonce_link, compare_nonces)

static void on_timer(void *owner, struct timer *timer);

static void
enter(struct multicast *m, struct cached_list *list, enum list_state state, uint64_t until)
{
	if (list->state >= LIST_ASKED)
		RB_REMOVE(list_nonce_tree, &m->cache.nonces, list);
	list->state = state;
	if (state == LIST_ASKED)
		RB_INSERT(list_nonce_tree, &m->cache.nonces, list);
	timer_start(&m->timers, &list->timer, until, on_timer);
}

static void
ask_soon(struct multicast *m, struct cached_list *list)
{
	const uint64_t turn = multicast_pace(m, &m->cache.last_request, REQUEST_INTERVAL);

	enter(m, list, LIST_DUE, MAX(turn, list->asked_at + PROMPT_INTERVAL));
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct cached_list *list = OWNER(timer, struct cached_list, timer);
	const struct query query = {sg_group(&list->sg), .multicast = true,
				    .source = sg_source(&list->sg)};
	struct list_question *question = &list->question;
	struct multicast *m = owner;

	if (list->state != LIST_DUE) {
		question->failures += list->state >= LIST_ASKED && question->failures < UINT8_MAX;
		ask_soon(m, list);
		return;
	}
	list->asked_at = m->core->now;
	if (m->hooks->ask(m, &query, question)) {
		const int doublings =
			MIN(MAX(question->failures - QUICK_RETRIES, 0), DOUBLINGS_MAX);

		enter(m, list, LIST_ASKED, m->core->now + (SECOND << doublings));
		return;
	}
	enter(m, list, LIST_RESTING, m->core->now + (SECOND << DOUBLINGS_MAX));
	list->known = true;
	list->changed(list);
}

void
cached_list_open(struct multicast *m, struct cached_list *list, const struct source_group *sg,
		 void (*changed)(struct cached_list *list))
{
	*list = (struct cached_list){.sg = *sg, .changed = changed};
	RB_INSERT(cached_list_tree, &m->cache.lists, list);
	ask_soon(m, list);
}

void
cached_list_close(struct multicast *m, struct cached_list *list)
{
	if (list->state == LIST_CLOSED)
		return;
	if (list->state >= LIST_ASKED)
		RB_REMOVE(list_nonce_tree, &m->cache.nonces, list);
	RB_REMOVE(cached_list_tree, &m->cache.lists, list);
	timer_stop(&m->timers, &list->timer);
	free(list->rlocs);
	explicit_bzero(list, sizeof(*list));
}

static void
keep(struct cached_list *list, const struct replication_list *new)
{
	const size_t relays = new->relay_count * sizeof(struct addr);
	const size_t receivers = new->receiver_count * sizeof(struct addr);
	struct addr *rlocs = malloc(MAX(relays + receivers, 1));
	bool same = list->rlocs != NULL && list->relay_count == new->relay_count &&
		    list->receiver_count == new->receiver_count;

	if (rlocs == NULL)
		return;
	memcpy(rlocs, new->relays, relays);
	memcpy(rlocs + new->relay_count, new->receivers, receivers);
	same = same && memcmp(list->rlocs, rlocs, relays + receivers) == 0;
	free(list->rlocs);
	list->rlocs = rlocs;
	list->relay_count = new->relay_count;
	list->receiver_count = new->receiver_count;
	list->known = true;
	if (!same)
		list->changed(list);
}

/* Any other record, such as a resolver's denial of the group, says that there is no receiver. */
static bool
read_answer(const struct cached_list *list, struct record_list records,
	    struct replication_list *new)
{
	struct record record;
	bool partial = false;

	replication_list_init(new);
	while (record_list_next(&records, &record)) {
		if (!record_is_multicast(&record) || !sg_contains(&record.multicast, &list->sg))
			continue;
		replication_list_read(new, &record, LISP_MAP_REPLY);
		partial |= record.action == LISP_SEND_MAP_REQUEST;
	}
	for (unsigned int i = 0; partial && i < list->relay_count + list->receiver_count; i++)
		replication_list_add(new, &list->rlocs[i], i < list->relay_count);
	return partial;
}

static bool
is_authentic(const struct cached_list *list, const struct message *reply)
{
	const struct prefix group = sg_group(&list->sg);
	struct authorization authorization;

	return !list->question.secured ||
	       (reply_verify(reply, &list->question.otk, &authorization) &&
		authorization_allows(&authorization, &group));
}

bool
list_cache_take_reply(struct multicast *m, const struct message *reply, const struct addr *from)
{
	struct cached_list *list =
		RB_EMPTY(&m->cache.nonces)
			? NULL
			: RB_NFIND(list_nonce_tree, &m->cache.nonces,
				   &(struct cached_list){.question.nonce = reply->nonce});
	struct replication_list new;
	uint64_t interval;

	if (list == NULL || list->question.nonce != reply->nonce)
		return false;
	m->core->counters[COUNTER_REPLIES_RECEIVED]++;
	if (!is_authentic(list, reply)) {
		core_complain(m->core, COUNTER_SECURITY_REFUSED,
			      "Map-Reply from %s for %s fails LISP-SEC", addr_text(from).s,
			      sg_text(&list->sg).s);
		return true;
	}
	m->hooks->answered(m, &list->question);
	list->question.failures = 0;
	list->server = *from;
	interval = read_answer(list, reply->records, &new) ? PARTIAL_INTERVAL : REFRESH_INTERVAL;
	if (list->state == LIST_ASKED_TOO_SOON)
		ask_soon(m, list);
	else
		enter(m, list, LIST_RESTING,
		      m->core->now + interval - core_random(m->core) % (interval / 10));
	keep(list, &new);
	return true;
}

/* Returns true if the Map-Notify has the MAC of one of our servers. */
static bool
acknowledge(struct multicast *m, const struct message *notify, const struct datagram *datagram)
{
	struct keyed_peer servers[KEYED_PEERS_MAX];
	struct auth_form form;

	for (unsigned int i = m->hooks->map_servers(m, servers); i-- > 0;) {
		const struct key *key = keychain_find(servers[i].keys, notify->auth.key_id);

		if (auth_verify(notify, key, &form)) {
			core_acknowledge(m->core, notify, datagram, key, form);
			return true;
		}
	}
	return false;
}

/* A server may send from any of its addresses, so a stranger is heard too, but once a second. */
static void
prompt(struct multicast *m, struct cached_list *list, bool trusted)
{
	if (list->state == LIST_ASKED)
		list->state = LIST_ASKED_TOO_SOON;
	else if (list->state == LIST_RESTING &&
		 (trusted || m->core->now - list->asked_at >= SECOND))
		ask_soon(m, list);
	else if (list->state == LIST_RESTING)
		enter(m, list, LIST_RESTING, MIN(list->timer.due, list->asked_at + SECOND));
}

bool
list_cache_take_notify(struct multicast *m, const struct message *notify,
		       const struct datagram *datagram)
{
	const struct source_group sg = multicast_subject(notify);
	bool is_signed;

	if (sg.group.family == FAMILY_NONE)
		return false;
	m->core->counters[COUNTER_LIST_NOTIFIES_RECEIVED]++;
	is_signed = acknowledge(m, notify, datagram);
	/* A prefix of groups would let one forged message have every list asked for. */
	for (struct cached_list *list =
		     RB_NFIND(cached_list_tree, &m->cache.lists, &(struct cached_list){.sg = sg});
	     list != NULL && sg.group_len == addr_bits(&sg.group) && sg_contains(&sg, &list->sg);
	     list = RB_NEXT(cached_list_tree, NULL, list))
		prompt(m, list, is_signed || addr_equal(&list->server, &datagram->src));
	return true;
}
