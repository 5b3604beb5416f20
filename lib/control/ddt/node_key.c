/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdlib.h>
#include <sys/param.h>

#include "control/ddt/ddt.h"

static int
compare_material(const struct node_key *a, const struct node_key *b)
{
	return COMPARE(a->material.len, b->material.len)
		       ?: memcmp(a->material.data, b->material.data, a->material.len);
}

TREE_FUNCTIONS(node_key_tree, node_key, link, compare_material)

static struct node_key *
find_key(struct ddt *ddt, struct bytes material)
{
	return RB_FIND(node_key_tree, &ddt->keys.tree, &(struct node_key){.material = material});
}

struct node_key *
node_key_get(struct ddt *ddt, struct bytes material)
{
	struct node_key *key = find_key(ddt, material);

	if (key == NULL && (key = malloc(sizeof(*key) + material.len)) != NULL) {
		*key = (struct node_key){
			.tag = referral_key_tag(material),
			.material = {memcpy(key + 1, material.data, material.len), material.len},
		};
		RB_INSERT(node_key_tree, &ddt->keys.tree, key);
	}
	return node_key_hold(key);
}

struct node_key *
node_key_of(struct ddt *ddt, const struct rsa_key *rsa)
{
	uint8_t material[RSA_MATERIAL_MAX];
	size_t len = rsa_material(rsa, material);

	return len > 0 ? node_key_get(ddt, (struct bytes){material, len}) : NULL;
}

struct node_key *
node_key_hold(struct node_key *key)
{
	if (key != NULL)
		key->references++;
	return key;
}

void
node_key_put(struct ddt *ddt, struct node_key *key)
{
	if (key == NULL || --key->references > 0)
		return;
	RB_REMOVE(node_key_tree, &ddt->keys.tree, key);
	rsa_free(key->rsa);
	free(key);
}

void
node_keys_fini(struct ddt *ddt)
{
	for (unsigned int i = 0; i < REVOKED_KEYS_MAX; i++)
		node_key_put(ddt, ddt->keys.revoked[i]);
}

/* RFC 8111 6.4.1 and 10.4 */
bool
node_key_verify(struct ddt *ddt, struct node_key *key, struct referral *referral)
{
	const uint64_t date = ddt->core->ops->date(ddt->core->io);

	if (key == NULL || key->revoked)
		return false;
	if (key->rsa == NULL)
		key->rsa = rsa_from_material(key->material);
	for (unsigned int i = 0; i < referral->signature_count && key->rsa != NULL; i++) {
		const struct signature *s = &referral->signatures[i];

		if (s->key_tag != key->tag || date < s->inception || date > s->expiration ||
		    !referral_verify(referral, s, key->rsa))
			continue;
		referral->ttl = MIN(referral->ttl, s->original_ttl);
		referral->ttl = MIN(referral->ttl, (s->expiration - date) / (MINUTE / SECOND));
		return true;
	}
	return false;
}

/* RFC 8111 10.2.1: a key can revoke only itself. */
bool
node_key_revoke(struct ddt *ddt, struct node_key *key, struct referral *record)
{
	struct node_key **slot = &ddt->keys.revoked[ddt->keys.revocations % REVOKED_KEYS_MAX];
	bool named = false;

	for (unsigned int i = 0; i < record->locator_count && key != NULL; i++)
		named |= record->locators[i].revoked &&
			 find_key(ddt, record->locators[i].key) == key;
	if (!named || !node_key_verify(ddt, key, record))
		return false;
	key->revoked = true;
	node_key_put(ddt, *slot);
	*slot = node_key_hold(key);
	ddt->keys.revocations++;
	return true;
}
