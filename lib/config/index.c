/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/index.h"

#include <stdlib.h>

#include <rte_byteorder.h>

/* A walk over no more statements is not worth an index over what may be millions. */
#define SHORT_WALK 16

struct config_index {
	struct config_index *next;
	const struct command *command;
	index_keyer *keyer;
	size_t count;
	struct index_entry entries[];
};

void
config_open_indexes(struct config *config, struct config_indexes *indexes)
{
	indexes->first = NULL;
	config->indexes = indexes;
}

void
config_close_indexes(struct config *config)
{
	for (struct config_index *index = config->indexes->first, *next; index != NULL;
	     index = next) {
		next = index->next;
		free(index);
	}
	config->indexes = NULL;
}

static int
compare_entries(const void *first, const void *second)
{
	const struct index_entry *a = first, *b = second;

	return memcmp(&a->key, &b->key, sizeof(a->key))
		       ?: statement_compare(a->statement, b->statement);
}

/* NULL for lack of memory. */
static const struct config_index *
index_open(const struct config *config, const struct command *command, index_keyer *keyer)
{
	struct config_index *index = config->indexes->first;
	struct statement_walk walk;
	size_t count = 0;

	for (; index != NULL; index = index->next)
		if (index->command == command && index->keyer == keyer)
			return index;
	STATEMENT_FOREACH(walk, config, command, NULL)
		count++;
	index = malloc(sizeof(*index) + count * sizeof(index->entries[0]));
	if (index == NULL)
		return NULL;
	*index = (struct config_index){.command = command, .keyer = keyer};
	STATEMENT_FOREACH(walk, config, command, NULL) {
		struct index_entry *entry = &index->entries[index->count];

		entry->statement = walk.statement;
		index->count += keyer(config, &walk.args, &entry->key);
	}
	qsort(index->entries, index->count, sizeof(index->entries[0]), compare_entries);
	index->next = config->indexes->first;
	config->indexes->first = index;
	return index;
}

/* The first entry with a greater key, or with or_equal one that is not less. */
static const struct index_entry *
index_seek(const struct config_index *index, const struct index_key *key, bool or_equal)
{
	size_t low = 0, high = index->count;

	while (low < high) {
		size_t middle = (low + high) / 2;
		int order = memcmp(&index->entries[middle].key, key, sizeof(*key));

		if (order > 0 || (order == 0 && or_equal))
			high = middle;
		else
			low = middle + 1;
	}
	return &index->entries[low];
}

bool
statement_walk_narrow(struct statement_walk *walk, const struct config *config, index_keyer *keyer,
		      const struct index_key *first, const struct index_key *last)
{
	const struct config_index *index;

	if (config->indexes == NULL || !statement_walk_is_longer(walk, SHORT_WALK))
		return false;
	index = index_open(config, command_at(walk->start[0]), keyer);
	if (index == NULL)
		return false;
	walk->entry = index_seek(index, first, true);
	walk->end = index_seek(index, last, false);
	return true;
}

void
statement_walk_like(struct statement_walk *walk, const struct config *config,
		    const struct args *args, const struct value *first, index_keyer *keyer)
{
	struct index_key key;

	statement_walk_begin(walk, config, args->command, first);
	walk->before_line = args->line;
	if (statement_walk_is_longer(walk, SHORT_WALK) && keyer(config, args, &key))
		statement_walk_narrow(walk, config, keyer, &key, &key);
}

struct index_key
index_key_of_number(uint32_t number)
{
	const rte_be32_t word = rte_cpu_to_be_32(number);
	struct index_key key = {0};

	memcpy(key.bytes, &word, sizeof(word));
	return key;
}

struct index_key
index_key_of_prefix(const struct prefix *prefix)
{
	struct index_key key = index_key_of_number(prefix->iid);

	memcpy(key.bytes + sizeof(prefix->iid), &prefix->addr, sizeof(prefix->addr));
	key.bytes[sizeof(prefix->iid) + sizeof(prefix->addr)] = prefix->len;
	return key;
}

bool
index_by_prefix(const struct config *config __rte_unused, const struct args *args,
		struct index_key *key)
{
	struct prefix prefix = args->values[0].prefix;

	prefix.iid = arg(args, "iid")->number;
	*key = index_key_of_prefix(&prefix);
	return true;
}
