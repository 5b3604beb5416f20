/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Other orders of a command's statements, for the checks that compare each with those like it.
 * Thousands of tenants may use one subnet, and a walk over all of them for each would be quadratic.
 *
 * An index only makes a walk shorter, so the caller still tests what the walk yields. It is made
 * when it is first needed, and lasts while the configuration is checked as a whole.
 */
#pragma once

#include "config/config.h"

/* They are ordered by memcmp(). */
struct index_key {
	uint8_t bytes[24];
};

struct index_entry {
	struct index_key key;
	struct statement *statement;
};

/* Returns false for a statement that is to be left out. */
typedef bool index_keyer(const struct config *config, const struct args *args,
			 struct index_key *key);

/* No statement may be added or removed between these two. */
void config_open_indexes(struct config *config, struct config_indexes *indexes);
void config_close_indexes(struct config *config);

/* Lets a walk that has just begun leave out the statements whose keys are not in a range. */
bool statement_walk_narrow(struct statement_walk *walk, const struct config *config,
			   index_keyer *keyer, const struct index_key *first,
			   const struct index_key *last);

/* By instance, family, address and length, so a prefix comes right before those within it. */
struct index_key index_key_of_prefix(const struct prefix *prefix);
struct index_key index_key_of_number(uint32_t number);

/* The statements of args' command on earlier lines, and at least those with its key. */
void statement_walk_like(struct statement_walk *walk, const struct config *config,
			 const struct args *args, const struct value *first, index_keyer *keyer);
/* For a command whose first argument is a prefix, and that has `iid`. */
bool index_by_prefix(const struct config *config, const struct args *args, struct index_key *key);

#define STATEMENT_FOREACH_SAME_PREFIX(walk, config, args)                                     \
	for (statement_walk_like(&(walk), config, args, &(args)->values[0], index_by_prefix); \
	     statement_walk_next(&(walk));)
