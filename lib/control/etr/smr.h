/* SPDX-License-Identifier: BSD-3-Clause */
/* An ETR's Solicit-Map-Requests (RFC 9301 6.1). */
#pragma once

#include "base/prefix_tree.h"
#include "base/rate.h"
#include "wire/message.h"

#define SMR_PEERS_MAX 4096

struct etr;

struct smr {
	struct prefix_tree peers; /* who may have our mappings, as host prefixes */
	struct prefix_tree changes;
	struct timer count_timer;
	uint64_t counted_at;
	struct rate stray_rate;
};

void smr_init(struct etr *etr);
void smr_fini(struct etr *etr);
/* A PITR that is always told. */
int smr_add_pitr(struct etr *etr, const struct addr *addr);
void smr_del_pitr(struct etr *etr, const struct addr *addr);
/* An ITR was given a mapping, which it may keep for so long. */
void smr_note_peer(struct etr *etr, const struct addr *addr, uint64_t duration);
/* This router has sent packets to an RLOC, so the site there may send some back. */
void smr_note_traffic(struct etr *etr, const struct addr *addr);

void smr_changed(struct etr *etr, const struct prefix *eid);
/* An ITR is still using an old version of a mapping (RFC 9302 7.1). */
void smr_remind(struct etr *etr, const struct addr *addr, const struct prefix *eid);
/* A tunnel from an RLOC has brought a packet for an EID that is not, or no longer, this site's. */
void smr_take_stray(struct etr *etr, const struct addr *rloc, const struct prefix *eid);
/* The same for one that a prefix of the database covers nevertheless. */
void smr_tell_sender(struct etr *etr, const struct addr *rloc, const struct prefix *eid);
/* An ITR has probed for a prefix. It may have missed the news of others that we cannot reach. */
void smr_take_probe(struct etr *etr, const struct addr *addr, const struct prefix *probed);
