/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Finding out whether the router is behind a NAT, and which RTRs there are. Each Map-Server is
 * asked once a minute, and at once when an RLOC changes or the RTR is silent. What it has said
 * stands until it says something else, so a server that dies takes no RTR away.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "control/nat/nat.h"

#define REFRESH MINUTE
#define TRIES_BEFORE_WARNING 4
/* The first of them go a second apart. */
#define QUICK_TRIES 3

static void on_timer(void *owner, struct timer *timer);

static void
ask_in(struct nat *nat, struct nat_server *server, uint64_t delay)
{
	timer_start(&nat->timers, &server->timer, nat->core->now + delay, on_timer);
}

/* A server is silent about a prefix that is not the site's, so each try names the next. */
static bool
choose_eid(const struct nat *nat, struct nat_server *server)
{
	const struct prefix_tree *database = nat->hooks->database(nat);
	const struct prefix_node *node = prefix_tree_seek(database, &server->eid);

	if (node != NULL && server->unanswered > 0 && prefix_equal(&node->prefix, &server->eid))
		node = prefix_tree_next(node);
	node = node ?: prefix_tree_first(database);
	if (node != NULL)
		server->eid = node->prefix;
	return node != NULL;
}

static void
send_request(struct nat *nat, struct nat_server *server, const struct key *key)
{
	uint8_t buffer[LISP_PACKET_MAX_IPV4];
	struct writer w = writer_of(buffer, sizeof(buffer));

	if (server->unanswered++ == 0)
		server->nonce = core_random(nat->core);
	if (info_write(&w, 0, server->nonce, &(struct info){.eid = server->eid}, key,
		       (struct auth_form){server->legacy, server->legacy}))
		core_send(nat->core, &server->local, &server->addr, LISP_CONTROL_PORT, &w,
			  COUNTER_INFO_REQUESTS_SENT);
	if (server->unanswered == TRIES_BEFORE_WARNING)
		core_complain(
			nat->core, COUNTER_INFO_REQUESTS_UNANSWERED,
			"Map-Server %s answers no Info-Request: check the key, and that it has NAT traversal",
			addr_text(&server->addr).s);
}

static void
on_timer(void *owner, struct timer *timer)
{
	struct nat_server *server = OWNER(timer, struct nat_server, timer);
	const struct key *key = keychain_current(server->keys);
	struct nat *nat = owner;
	const struct addr local = nat->core->ops->source(nat->core->io, &server->addr);

	if (!(nat->core->roles & ROLE_ETR) || key == NULL || local.family == FAMILY_NONE ||
	    !choose_eid(nat, server)) {
		ask_in(nat, server, SECOND);
		return;
	}
	if (!addr_equal(&local, &server->local)) {
		server->local = local;
		server->unanswered = 0;
		server->known = false;
		rtr_choice_review(nat);
	}
	send_request(nat, server, key);
	ask_in(nat, server, server->unanswered <= QUICK_TRIES ? SECOND : RTR_PATIENCE);
}

void
discovery_restart(struct nat *nat)
{
	struct nat_server *server;

	TAILQ_FOREACH(server, &nat->site.servers, link)
		ask_in(nat, server, 0);
}

static void
keep_usable_rtrs(struct info *info)
{
	const unsigned int count = info->rtr_count;

	info->rtr_count = 0;
	for (unsigned int i = 0; i < count; i++)
		if (info->rtrs[i].family == FAMILY_IPV4 && addr_is_routable(&info->rtrs[i]))
			info->rtrs[info->rtr_count++] = info->rtrs[i];
}

static void
learn(struct nat *nat, struct nat_server *server, const struct message *reply)
{
	const struct addr before = server->known ? server->info.global : (struct addr){0};
	const bool had_rtrs = !server->known || server->info.rtr_count > 0;

	info_read(reply, &server->info);
	keep_usable_rtrs(&server->info);
	server->known = true;
	server->translated = !addr_equal(&server->info.global, &server->local) ||
			     server->info.global_port != LISP_CONTROL_PORT;
	if (server->translated && !addr_equal(&before, &server->info.global))
		core_complain(nat->core, COUNTER_NATS_FOUND,
			      "RLOC %s is behind a NAT: Map-Server %s sees it as %s",
			      addr_text(&server->local).s, addr_text(&server->addr).s,
			      addr_text(&server->info.global).s);
	if (server->translated && had_rtrs && server->info.rtr_count == 0)
		core_complain(nat->core, COUNTER_RTRS_MISSING,
			      "Map-Server %s offers no RTR: it needs `rtr add ADDR`",
			      addr_text(&server->addr).s);
}

void
discovery_take_reply(struct nat *nat, const struct message *reply, const struct addr *from)
{
	struct nat_server *server;
	struct auth_form form;
	bool was_silent;

	TAILQ_FOREACH(server, &nat->site.servers, link)
		if (server->unanswered > 0 && server->nonce == reply->nonce)
			break;
	if (server == NULL) {
		nat->core->counters[COUNTER_INFO_REPLIES_IGNORED]++;
		return;
	}
	if (!auth_verify(reply, keychain_find(server->keys, reply->auth.key_id), &form)) {
		core_complain(nat->core, COUNTER_INFO_REPLIES_IGNORED,
			      "Info-Reply from %s has a wrong MAC", addr_text(from).s);
		return;
	}
	nat->core->counters[COUNTER_INFO_REPLIES_RECEIVED]++;
	was_silent = server->unanswered > QUICK_TRIES;
	server->unanswered = 0;
	learn(nat, server, reply);
	/* Without an RTR the site is cut off, and has nothing better to do than to ask. */
	ask_in(nat, server,
	       server->translated && server->info.rtr_count == 0 ? nat->site.relay.keepalive
								 : REFRESH);
	rtr_choice_take_answer(nat, was_silent);
}

const struct nat_server *
discovery_witness(const struct nat *nat)
{
	const struct nat_server *server;

	TAILQ_FOREACH(server, &nat->site.servers, link)
		if (server->known && server->translated)
			break;
	return server;
}

int
discovery_add_server(struct nat *nat, const struct addr *addr, const char *key, bool legacy)
{
	struct nat_server *server = malloc(sizeof(*server));
	struct keychain *keys = server != NULL ? keychain_get(nat->core, key) : NULL;

	if (keys == NULL) {
		free(server);
		return -1;
	}
	*server = (struct nat_server){.addr = *addr, .keys = keys, .legacy = legacy};
	TAILQ_INSERT_TAIL(&nat->site.servers, server, link);
	ask_in(nat, server, 0);
	rtr_choice_review(nat);
	nat_write_mode(nat);
	return 0;
}

static void
server_free(struct nat *nat, struct nat_server *server)
{
	timer_stop(&nat->timers, &server->timer);
	keychain_put(nat->core, server->keys);
	TAILQ_REMOVE(&nat->site.servers, server, link);
	free(server);
}

void
discovery_del_server(struct nat *nat, const struct addr *addr)
{
	struct nat_server *server;

	TAILQ_FOREACH(server, &nat->site.servers, link)
		if (addr_equal(&server->addr, addr))
			break;
	if (server == NULL)
		return;
	server_free(nat, server);
	rtr_choice_review(nat);
	nat_write_mode(nat);
}

void
discovery_fini(struct nat *nat)
{
	for (struct nat_server *server = TAILQ_FIRST(&nat->site.servers), *next; server != NULL;
	     server = next) {
		next = TAILQ_NEXT(server, link);
		server_free(nat, server);
	}
	rtr_choice_fini(nat);
}
