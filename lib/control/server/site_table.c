/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdio.h>
#include <stdlib.h>

#include "control/server/server.h"

#define SEARCH_RATE 20000

static int
compare_names(const struct site_entry *a, const struct site_entry *b)
{
	return strcmp(a->name, b->name);
}

TREE_FUNCTIONS(site_tree, site_entry, link, compare_names)

struct site_entry *
site_seek(struct server *server, const char *name)
{
	struct site_entry wanted;

	snprintf(wanted.name, sizeof(wanted.name), "%s", name);
	return RB_NFIND(site_tree, &server->sites.by_name, &wanted);
}

struct site_entry *
site_next(struct site_entry *site)
{
	return RB_NEXT(site_tree, NULL, site);
}

static struct site_prefix *
site_prefix_of(const struct prefix_node *node)
{
	return OWNER(node, struct site_prefix, node);
}

const struct site_prefix *
site_prefix_over(const struct server *server, const struct prefix *eid)
{
	return site_prefix_of(prefix_tree_match(&server->sites.prefixes, eid));
}

bool
site_may_register(const struct server *server, const struct site_entry *site,
		  const struct prefix *eid)
{
	/* Within a site's own prefixes, an outer one may allow what an inner one does not. */
	for (const struct site_prefix *allowed = site_prefix_over(server, eid);
	     allowed != NULL && allowed->site == site;
	     allowed = site_prefix_of(prefix_tree_cover(&allowed->node)))
		if (allowed->more_specific_lines > 0 || allowed->node.prefix.len == eid->len)
			return true;
	return false;
}

bool
site_has_key(const struct site_entry *site, const struct site_key *key)
{
	const struct site_key *own;

	LIST_FOREACH(own, &site->keys, link)
		if (own->keys == key->keys && own->legacy == key->legacy &&
		    own->own_nonces == key->own_nonces)
			return true;
	return false;
}

bool
site_search_may_go_on(struct server *server)
{
	return rate_allow(&server->sites.search_rate, server->core->now, SEARCH_RATE);
}

static struct site_entry *
open_site(struct server *server, const char *name)
{
	struct site_entry *site = site_seek(server, name);

	if (site != NULL && strcmp(site->name, name) == 0)
		return site;
	site = calloc(1, sizeof(*site));
	if (site != NULL) {
		snprintf(site->name, sizeof(site->name), "%s", name);
		RB_INSERT(site_tree, &server->sites.by_name, site);
	}
	return site;
}

static struct site_key *
open_key(struct server *server, struct site_entry *site, const struct site_line *line)
{
	struct site_key *key;

	LIST_FOREACH(key, &site->keys, link)
		if (strcmp(key->keys->name, line->key) == 0 && key->legacy == line->legacy &&
		    key->own_nonces == line->own_nonces)
			return key;
	key = malloc(sizeof(*key));
	if (key == NULL)
		return NULL;
	*key = (struct site_key){.keys = keychain_get(server->core, line->key),
				 .legacy = line->legacy,
				 .own_nonces = line->own_nonces};
	if (key->keys == NULL) {
		free(key);
		return NULL;
	}
	LIST_INSERT_HEAD(&site->keys, key, link);
	return key;
}

/* Frees what no line holds. key may be NULL. */
static void
tidy(struct server *server, struct site_entry *site, struct site_key *key)
{
	if (key != NULL && key->lines == 0) {
		LIST_REMOVE(key, link);
		keychain_put(server->core, key->keys);
		free(key);
	}
	if (LIST_EMPTY(&site->keys) && site->registered == 0) {
		RB_REMOVE(site_tree, &server->sites.by_name, site);
		free(site);
	}
}

static int
add_range(struct server *server, const struct site_line *line)
{
	struct site_entry *site = open_site(server, line->name);
	struct site_key *key = site != NULL ? open_key(server, site, line) : NULL;
	const int ret = key != NULL ? group_range_permit(server, &line->prefix, site) : -1;

	if (ret == 0)
		key->lines++;
	else if (site != NULL)
		tidy(server, site, key);
	return ret;
}

/* What has been registered stays until it times out. */
static void
del_range(struct server *server, const struct site_line *line)
{
	struct site_entry *site = site_seek(server, line->name);
	struct site_key *key = open_key(server, site, line);

	group_range_forbid(server, &line->prefix, site);
	key->lines--;
	tidy(server, site, key);
}

static int
add_prefix(struct server *server, const struct site_line *line)
{
	const struct site_prefix *outer = site_prefix_over(server, &line->prefix);
	struct site_entry *site = open_site(server, line->name);
	struct site_key *key = site != NULL ? open_key(server, site, line) : NULL;
	struct site_prefix *allowed =
		key != NULL ? site_prefix_of(prefix_tree_open(&server->sites.prefixes,
							      &line->prefix, sizeof(*allowed)))
			    : NULL;

	if (allowed == NULL) {
		if (site != NULL)
			tidy(server, site, key);
		return -1;
	}
	/* A prefix within another site's takes away what that has registered there. */
	sessions_refresh(server, outer == NULL || outer->site == site);
	key->lines++;
	allowed->site = site;
	allowed->lines++;
	allowed->more_specific_lines += line->more_specifics;
	registrations_review(server, &line->prefix);
	return 0;
}

static void
on_review(void *owner, struct timer *timer)
{
	struct site_table *sites = OWNER(timer, struct site_table, review);
	struct site_entry *site, *next;

	PREFIX_TREE_FOREACH(node, &sites->doubted)
		registrations_review(owner, &node->prefix);
	prefix_tree_clear(&sites->doubted, free);
	RB_FOREACH_SAFE(site, site_tree, &sites->by_name, next)
		tidy(owner, site, NULL);
}

/* Not at once, since a reload changes a line by deleting it and adding it again. */
static void
review_soon(struct server *server, const struct prefix *prefix)
{
	if (prefix_tree_open(&server->sites.doubted, prefix, sizeof(struct prefix_node)) == NULL)
		registrations_review(server, prefix);
	timer_start(&server->timers, &server->sites.review, server->core->now, on_review);
}

static void
del_prefix(struct server *server, const struct site_line *line)
{
	struct site_prefix *allowed =
		site_prefix_of(prefix_tree_find(&server->sites.prefixes, &line->prefix));
	struct site_entry *site = allowed->site;
	struct site_key *key = open_key(server, site, line);

	allowed->more_specific_lines -= line->more_specifics;
	if (--allowed->lines == 0) {
		prefix_tree_remove(&server->sites.prefixes, &allowed->node);
		free(allowed);
	}
	review_soon(server, &line->prefix);
	sessions_refresh(server, false);
	key->lines--;
	tidy(server, site, key);
}

int
site_add_line(struct server *server, const struct site_line *line)
{
	return (prefix_is_multicast(&line->prefix) ? add_range : add_prefix)(server, line);
}

void
site_del_line(struct server *server, const struct site_line *line)
{
	(prefix_is_multicast(&line->prefix) ? del_range : del_prefix)(server, line);
}

void
sites_fini(struct server *server)
{
	struct site_entry *site, *next_site;

	timer_stop(&server->timers, &server->sites.review);
	on_review(server, &server->sites.review);
	registrations_clear(server, true);
	prefix_tree_clear(&server->sites.prefixes, free);
	RB_FOREACH_SAFE(site, site_tree, &server->sites.by_name, next_site) {
		for (struct site_key *key = LIST_FIRST(&site->keys), *next; key != NULL;
		     key = next) {
			next = LIST_NEXT(key, link);
			key->lines = 0;
			tidy(server, site, key);
		}
	}
}
