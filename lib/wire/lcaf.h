/* SPDX-License-Identifier: BSD-3-Clause */
/* AFI-encoded addresses, plain or in the LISP Canonical Address Format (RFC 8060). */
#pragma once

#include "wire/cursor.h"
#include "wire/source_group.h"

/* Our limits. The protocol has none but the size of a datagram. */
#define LCAF_DEPTH_MAX 4
#define LCAF_HOPS_MAX 64
/* RFC 9735 3: an EID's mask length counts the bits of its name and of the NUL. */
#define LCAF_EID_NAME_MAX (UINT8_MAX / 8 - 1)

/* A step of an Explicit Locator Path (RFC 8060 4.6). */
struct hop {
	struct addr addr;
	uint8_t flags;
};

struct hop_list {
	unsigned int count;
	struct hop hops[LCAF_HOPS_MAX];
};

/* Reads an EID as a host prefix. It has no family if it is empty, a name or a multicast (S,G). */
void lcaf_read_eid(struct reader *r, struct prefix *eid);
/* Reads an EID-prefix whose length came earlier in the message, and clears its host bits. */
void lcaf_read_prefix(struct reader *r, struct prefix *eid, unsigned int len);
/*
 * Reads an RLOC: the first IP address of an AFI list, or the first hop of a path. A path is
 * appended to hops, unless that is NULL. An RLOC of an LCAF type unknown to us has no family.
 * Returns false if the field says more than that, but for a name beside an address.
 */
bool lcaf_read_rloc(struct reader *r, struct addr *rloc, struct hop_list *hops);
/* The MAC address in an RLOC that has no other (draft-ietf-lisp-eid-mobility 5.3.2). */
struct addr lcaf_find_mac(struct reader r);
/* A reader over the entries of the replication list in an RLOC (RFC 8060 4.9), or else false. */
bool lcaf_find_replicas(struct reader r, struct reader *entries);
/* Returns its level. */
uint8_t lcaf_read_replica(struct reader *entries, struct addr *rloc);
/*
 * The (S,G) that an EID is (RFC 8060 4.5), if it is one of IP groups. lispers.net pads it with two
 * bytes that its length does not count, and reads no other form, so it is answered in kind.
 */
bool lcaf_find_multicast(struct reader r, struct source_group *sg, bool *padded);
/* The distinguished name (RFC 9735) in an EID or RLOC, as it lies in what is read. Or NULL. */
const char *lcaf_find_name(struct reader r);

void lcaf_write_addr(struct writer *w, const struct addr *addr);
void lcaf_write_eid(struct writer *w, const struct prefix *eid);
void lcaf_write_multicast(struct writer *w, const struct source_group *sg, bool padded);
/* With its instance even if that is 0. A name that is not NULL takes the address's place. */
void lcaf_write_in_instance(struct writer *w, const struct prefix *eid, const char *name);
void lcaf_write_named_addr(struct writer *w, const struct addr *addr, const char *name);
/* In an AFI list, which routers that know no MAC addresses can pass over. */
void lcaf_write_mac_rloc(struct writer *w, const struct addr *mac);
/* Returns what lcaf_end() needs, after the entries. */
size_t lcaf_begin_replicas(struct writer *w);
void lcaf_write_replica(struct writer *w, const struct addr *rloc, uint8_t level);
void lcaf_end(struct writer *w, size_t body);
void lcaf_write_path(struct writer *w, const struct hop *hops, unsigned int count);
