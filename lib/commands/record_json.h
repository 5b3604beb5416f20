/* SPDX-License-Identifier: BSD-3-Clause */
/* Mapping records as JSON. This needs no router. */
#pragma once

#include <jansson.h>

#include "wire/record.h"

const char *action_name(uint8_t action);
json_t *json_record(const struct record *record);

#define ANSWER_COLUMNS "prefix action rloc | from priority weight rtt-us ttl-s reachable"

/* What `lig` prints: a row for each record. */
json_t *json_answer(struct record_list records, const struct addr *from, uint64_t round_trip);
/* A distinguished name comes from a peer, so it is cut short and made safe for a terminal. */
json_t *json_name(const char *name);
