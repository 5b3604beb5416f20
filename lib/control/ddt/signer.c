/* SPDX-License-Identifier: BSD-3-Clause */
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "control/ddt/ddt.h"

/* For a key of RSA_BITS_MIN. It leaves the lcore most of its time. */
#define SIGNING_INTERVAL (5 * MILLISECOND)
#define SIGNING_BURST 40
/* By how much two clocks may differ. A record is also sent again for at least so long. */
#define CLOCK_SKEW_S 600

struct signed_record {
	RB_ENTRY(signed_record) link;
	TAILQ_ENTRY(signed_record) use_link;
	uint64_t signed_on; /* a date, as is the next */
	uint64_t stale_on;
	struct bytes plain;
	struct bytes whole;
};

static int
compare_plain(const struct signed_record *a, const struct signed_record *b)
{
	return COMPARE(a->plain.len, b->plain.len)
		       ?: memcmp(a->plain.data, b->plain.data, a->plain.len);
}

TREE_FUNCTIONS(signed_tree, signed_record, link, compare_plain)

static void
forget(struct signer *signer, struct signed_record *record)
{
	RB_REMOVE(signed_tree, &signer->records, record);
	TAILQ_REMOVE(&signer->by_use, record, use_link);
	signer->record_count--;
	free(record);
}

static void
forget_all(struct signer *signer)
{
	struct signed_record *record, *next;

	RB_FOREACH_SAFE(record, signed_tree, &signer->records, next)
		forget(signer, record);
}

void
signer_add_key(struct ddt *ddt, const char *name, struct rsa_key *rsa, bool revoked)
{
	struct own_key *own = &ddt->signer.keys[ddt->signer.key_count++];

	snprintf(own->name, sizeof(own->name), "%s", name);
	own->material_len = rsa_material(rsa, own->material);
	own->key.rsa = rsa;
	own->key.tag = referral_key_tag((struct bytes){own->material, own->material_len});
	own->revoked = revoked;
	ddt->signer.signing_count += !revoked;
	forget_all(&ddt->signer);
}

void
signer_del_key(struct ddt *ddt, const char *name)
{
	struct signer *signer = &ddt->signer;
	struct own_key *own = signer->keys;

	while (strcmp(own->name, name) != 0)
		own++;
	rsa_free(own->key.rsa);
	signer->signing_count -= !own->revoked;
	*own = signer->keys[--signer->key_count];
	forget_all(signer);
}

void
signer_fini(struct ddt *ddt)
{
	while (ddt->signer.key_count > 0)
		signer_del_key(ddt, ddt->signer.keys[0].name);
}

/*
 * The work grows with the cube of a key's length. Anyone can ask for a new NOT-AUTHORITATIVE with
 * each request, so those leave half of the burst to the others.
 */
static bool
has_time(struct ddt *ddt, const struct signing_key *keys, unsigned int count, bool urgent)
{
	uint64_t cost = 0, most = SIGNING_INTERVAL * SIGNING_BURST / (urgent ? 1 : 2);

	for (unsigned int i = 0; i < count; i++) {
		uint64_t bits = 8 * rsa_signature_len(keys[i].rsa);

		cost += SIGNING_INTERVAL * bits / RSA_BITS_MIN * bits / RSA_BITS_MIN * bits /
			RSA_BITS_MIN;
	}
	return cost > 0 && rate_take(&ddt->signer.rate, ddt->core->now, cost, MAX(most / cost, 1));
}

static struct signed_record *
keep(struct signer *signer, struct bytes plain, const struct writer *whole)
{
	struct signed_record *record = malloc(sizeof(*record) + plain.len + whole->len);
	uint8_t *bytes;

	if (record == NULL)
		return NULL;
	if (signer->record_count == SIGNED_RECORDS_MAX)
		forget(signer, TAILQ_FIRST(&signer->by_use));
	bytes = (uint8_t *)(record + 1);
	record->plain = (struct bytes){memcpy(bytes, plain.data, plain.len), plain.len};
	record->whole =
		(struct bytes){memcpy(bytes + plain.len, whole->start, whole->len), whole->len};
	RB_INSERT(signed_tree, &signer->records, record);
	TAILQ_INSERT_TAIL(&signer->by_use, record, use_link);
	signer->record_count++;
	return record;
}

/* The last copy that is sent must still be valid for the whole of its TTL. */
static struct bytes
sign_anew(struct ddt *ddt, struct bytes plain, uint32_t ttl, const struct signing_key *keys,
	  unsigned int count)
{
	const uint64_t date = ddt->core->ops->date(ddt->core->io), life = ttl * (MINUTE / SECOND);
	const uint64_t stale_on = date + MAX(life, CLOCK_SKEW_S);
	uint8_t buffer[REFERRAL_RECORD_MAX];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct signed_record *record = NULL;

	write_bytes(&w, plain.data, plain.len);
	if (has_time(ddt, keys, count, ttl > 0) &&
	    referral_sign(&w, keys, count, date - MIN(date, CLOCK_SKEW_S),
			  stale_on + life + CLOCK_SKEW_S))
		record = keep(&ddt->signer, plain, &w);
	if (record == NULL) {
		ddt->core->counters[COUNTER_REFERRALS_UNSIGNED]++;
		return (struct bytes){0};
	}
	ddt->core->counters[COUNTER_REFERRALS_SIGNED]++;
	record->signed_on = date;
	record->stale_on = stale_on;
	/* It is not likely to be asked for again, so it is the first to go. */
	if (ttl == 0) {
		TAILQ_REMOVE(&ddt->signer.by_use, record, use_link);
		TAILQ_INSERT_HEAD(&ddt->signer.by_use, record, use_link);
	}
	return record->whole;
}

static struct bytes
sign_with(struct ddt *ddt, struct referral *referral, const struct signing_key *keys,
	  unsigned int count)
{
	const uint64_t date = ddt->core->ops->date(ddt->core->io);
	struct signer *signer = &ddt->signer;
	uint8_t buffer[REFERRAL_RECORD_MAX];
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct signed_record wanted, *record;

	for (unsigned int i = 0; i < count; i++)
		w.size -= SIGNATURE_HEADER_LEN + rsa_signature_len(keys[i].rsa);
	for (referral_write(&w, referral); w.overflow; referral_write(&w, referral)) {
		referral->locator_count--;
		writer_rewind(&w, 0);
	}
	wanted.plain = (struct bytes){buffer, w.len};
	record = RB_FIND(signed_tree, &signer->records, &wanted);
	if (record != NULL && date >= record->signed_on && date < record->stale_on) {
		TAILQ_REMOVE(&signer->by_use, record, use_link);
		TAILQ_INSERT_TAIL(&signer->by_use, record, use_link);
		return record->whole;
	}
	if (record != NULL)
		forget(signer, record);
	return sign_anew(ddt, wanted.plain, referral->ttl, keys, count);
}

struct bytes
signer_sign(struct ddt *ddt, struct referral *referral)
{
	struct signing_key keys[SIGNING_KEYS_MAX];
	unsigned int count = 0;

	for (unsigned int i = 0; i < ddt->signer.key_count && count < SIGNING_KEYS_MAX; i++)
		if (!ddt->signer.keys[i].revoked)
			keys[count++] = ddt->signer.keys[i].key;
	return sign_with(ddt, referral, keys, count);
}

/* RFC 8111 10.2.1 */
struct bytes
signer_revocation(struct ddt *ddt, const struct own_key *key, const struct prefix *authority,
		  const struct addr *self)
{
	struct referral record;

	referral_init(&record, authority, REFERRAL_NODE);
	record.locators[record.locator_count++] =
		(struct referral_locator){*self, true, {key->material, key->material_len}};
	return sign_with(ddt, &record, &key->key, 1);
}
