/* SPDX-License-Identifier: BSD-3-Clause */
/* What LISP's commands share. */
#pragma once

#include "manage/lisp/record_json.h"
#include "manage/view.h"

#define RATE_MAX 100000000

/* clang-format off */
#define FLAG_PARAM(name) {(name), TYPE_FLAG, .flags = OPTIONAL}
#define KEY_PARAM(bits) {"key", TYPE_NAME, .flags = (bits)}
#define LOCATOR_PARAMS(flags) \
	{"priority", TYPE_NUMBER, flags, .max = UINT8_MAX}, \
	{"weight", TYPE_NUMBER, flags, .max = UINT8_MAX}
/* clang-format on */

/* Puts the control plane's return value into words. */
int outcome(int ret, struct error *error);
/* Fails if a statement is over the limit for its command, or for its prefix if it begins with one.
 */
int check_count(const struct config *config, const struct args *args, unsigned int limit,
		struct error *error);
/* Fails if a statement's `key` names none. */
int check_key(const struct config *config, const struct args *args, struct error *error);
/* The same, and if its `address` is none that a peer can have. */
int check_peer(const struct config *config, const struct args *args, struct error *error);
/* The first statement of a command, with that first argument unless it is NULL. */
bool config_find(const struct config *config, const char *words, const struct value *first,
		 struct args *found);
/* The statement's `key`, or NULL. */
const char *key_of(const struct args *args);

/* Whole seconds from one time to another, or null if the first is 0. */
json_t *json_seconds(uint64_t from, uint64_t to);
json_t *json_xtr_id(const uint8_t *xtr_id);
