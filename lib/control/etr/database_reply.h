/* SPDX-License-Identifier: BSD-3-Clause */
/* What becomes of a Map-Request, and the ETR's answer to it (RFC 9301 5.5, 6.1, 7.1, RFC 9303). */
#pragma once

#include "control/core/reply_builder.h"

/* inner and security are those of the ECM around the request, or NULL. */
void answer_request(struct control *c, const struct message *request, const struct datagram *outer,
		    const struct datagram *inner, const struct reader *security);
/* Adds the database's answer to a reply. False if it has none. */
bool database_reply_add(const struct control *c, struct reply *reply, const struct prefix *eid);
