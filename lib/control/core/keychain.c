/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdio.h>
#include <stdlib.h>

#include "control/core/core.h"

#define FINGERPRINT_CONTEXT "pxtr key fingerprint"

static int
compare_names(const struct keychain *a, const struct keychain *b)
{
	return strcmp(a->name, b->name);
}

TREE_FUNCTIONS(keychain_tree, keychain, link, compare_names)

static struct keychain *
find_chain(struct core *core, const char *name)
{
	struct keychain wanted;

	snprintf(wanted.name, sizeof(wanted.name), "%s", name);
	return RB_FIND(keychain_tree, &core->keychains, &wanted);
}

struct keychain *
keychain_get(struct core *core, const char *name)
{
	struct keychain *chain = find_chain(core, name);

	if (chain == NULL) {
		chain = calloc(1, sizeof(*chain));
		if (chain == NULL)
			return NULL;
		snprintf(chain->name, sizeof(chain->name), "%s", name);
		RB_INSERT(keychain_tree, &core->keychains, chain);
	}
	chain->references++;
	return chain;
}

void
keychain_put(struct core *core, struct keychain *chain)
{
	if (chain == NULL || --chain->references > 0)
		return;
	RB_REMOVE(keychain_tree, &core->keychains, chain);
	free(chain);
}

int
keychain_add_key(struct core *core, const char *name, const struct key *key)
{
	struct chain_key *added = malloc(sizeof(*added)), *above = NULL, *other;
	struct bytes context = {FINGERPRINT_CONTEXT, strlen(FINGERPRINT_CONTEXT)};
	struct keychain *chain = NULL;
	uint8_t mac[DIGEST_MAX] = {0};
	struct reader digest = reader_of(mac, sizeof(mac));

	if (added != NULL &&
	    crypto_hmac(DIGEST_SHA256, (struct bytes){key->secret, key->len}, context, 0, 0, mac))
		chain = keychain_get(core, name);
	if (chain == NULL) {
		free(added);
		return -1;
	}
	added->key = *key;
	added->fingerprint = read_u64(&digest);
	LIST_FOREACH(other, &chain->keys, link)
		if (other->key.id > key->id)
			above = other;
	if (above != NULL)
		LIST_INSERT_AFTER(above, added, link);
	else
		LIST_INSERT_HEAD(&chain->keys, added, link);
	return 0;
}

void
keychain_del_key(struct core *core, const char *name, uint8_t id)
{
	struct keychain *chain = find_chain(core, name);
	struct chain_key *doomed = OWNER(keychain_find(chain, id), struct chain_key, key);

	LIST_REMOVE(doomed, link);
	explicit_bzero(doomed, sizeof(*doomed));
	free(doomed);
	keychain_put(core, chain);
}

/* Their users are gone by now. */
void
keychains_fini(struct core *core)
{
	struct keychain *chain, *next;

	RB_FOREACH_SAFE(chain, keychain_tree, &core->keychains, next) {
		for (struct chain_key *key = LIST_FIRST(&chain->keys), *after; key != NULL;
		     key = after) {
			after = LIST_NEXT(key, link);
			explicit_bzero(key, sizeof(*key));
			free(key);
		}
		RB_REMOVE(keychain_tree, &core->keychains, chain);
		free(chain);
	}
}

const struct key *
keychain_find(const struct keychain *chain, uint8_t id)
{
	const struct chain_key *entry = chain != NULL ? LIST_FIRST(&chain->keys) : NULL;

	while (entry != NULL && entry->key.id != id)
		entry = LIST_NEXT(entry, link);
	return entry != NULL ? &entry->key : NULL;
}

const struct key *
keychain_current(const struct keychain *chain)
{
	return chain != NULL && !LIST_EMPTY(&chain->keys) ? &LIST_FIRST(&chain->keys)->key : NULL;
}

const struct key *
keychain_oldest(const struct keychain *chain)
{
	const struct chain_key *entry, *last = NULL;

	LIST_FOREACH(entry, &chain->keys, link)
		last = entry;
	return last != NULL ? &last->key : NULL;
}
