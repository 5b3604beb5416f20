/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdio.h>
#include <stdlib.h>

#include "control/server/server.h"

#define TIMEOUT (LISP_REGISTRATION_TIMEOUT_S * SECOND)

static int
compare_names(const struct registered_name *a, const struct registered_name *b)
{
	int order = COMPARE(a->key.iid, b->key.iid);

	if (order == 0)
		order = strcmp(a->key.name, b->key.name);
	return order != 0 ? order : addr_compare(&a->key.source, &b->key.source);
}

TREE_FUNCTIONS(name_tree, registered_name, link, compare_names)

struct registered_name *
name_seek(struct server *server, const struct name_key *key)
{
	return RB_NFIND(name_tree, &server->names.tree, &(struct registered_name){.key = *key});
}

struct registered_name *
name_next(struct registered_name *entry)
{
	return RB_NEXT(name_tree, NULL, entry);
}

static void
name_free(struct server *server, struct registered_name *entry)
{
	timer_stop(&server->timers, &entry->timeout);
	RB_REMOVE(name_tree, &server->names.tree, entry);
	server->names.count--;
	free(entry);
}

/* An ETR that has a session repeats nothing. */
static void
on_timeout(void *owner, struct timer *timer)
{
	struct registered_name *entry = OWNER(timer, struct registered_name, timeout);
	struct server *server = owner;

	if (session_find(server, &entry->key.source) != NULL)
		timer_start(&server->timers, timer, server->core->now + TIMEOUT, on_timeout);
	else
		name_free(server, entry);
}

int
names_put(struct server *server, const struct registering_etr *by, const struct record *record)
{
	struct registered_name head = {.key = {.iid = record->eid.iid, .source = by->source}};
	uint8_t buffer[LISP_PACKET_MAX_IPV6];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct registered_name *entry;

	snprintf(head.key.name, sizeof(head.key.name), "%s", record->name);
	memcpy(head.site, by->site->name, sizeof(head.site));
	entry = RB_FIND(name_tree, &server->names.tree, &head);
	if (entry != NULL)
		name_free(server, entry);
	if (record->ttl == 0)
		return 0;
	record_write(&w, record);
	entry = !w.overflow && server->names.count < NAMES_MAX ? malloc(sizeof(head) + w.len)
							       : NULL;
	if (entry == NULL)
		return -1;
	*entry = head;
	entry->len = w.len;
	memcpy(entry->record, buffer, w.len);
	RB_INSERT(name_tree, &server->names.tree, entry);
	server->names.count++;
	timer_start(&server->timers, &entry->timeout, server->core->now + TIMEOUT, on_timeout);
	return 0;
}

void
names_clear(struct server *server)
{
	struct registered_name *entry, *next;

	RB_FOREACH_SAFE(entry, name_tree, &server->names.tree, next)
		name_free(server, entry);
}
