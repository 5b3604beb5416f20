/* SPDX-License-Identifier: BSD-3-Clause */
/* Admitting a Map-Register that came over TCP, where the session does the answering. */
#pragma once

#include "control/server/replay.h"

struct admission {
	bool taken;
	enum refusal
		refusal; /* REFUSAL_COUNT if there was none; the record may still find no room */
	const struct nonce_history *history; /* to be stored before the answer leaves, or NULL */
	struct etr_id id;
	uint64_t fingerprint; /* of the key that signed */
};

/* The message has one record. */
struct admission server_admit_record(struct server *server, const struct message *message,
				     const struct addr *from);
