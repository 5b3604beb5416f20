/* SPDX-License-Identifier: BSD-3-Clause */
/* An ETR's answer to a Map-Request (RFC 9301 5.5, 6.1, 7.1, RFC 9303 6.8). */
#pragma once

#include "control/core/reply_builder.h"

struct etr;

/* Finds the key that opens the one-time key that a Map-Server has passed on. */
bool etr_unwrap(const struct etr *etr, struct incoming_request *incoming);
/* The request has an ITR-RLOC to reply to. */
void etr_answer_request(struct etr *etr, const struct incoming_request *incoming);
/* Adds the database's answer to a reply. False if it has none. */
bool database_reply_add(const struct etr *etr, struct reply *reply, const struct prefix *eid);
