/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A million /24s in a thousand sites. Each site has its own key, and one ETR with two RLOCs that
 * asks for proxy replies.
 */
#pragma once

#include "test/bench/control/measure.h"

#define SITES 1000
#define PREFIXES_PER_SITE 1000
#define PREFIXES (SITES * PREFIXES_PER_SITE)
#define EID_SPACE "16.0.0.0/4"
#define SERVER_RLOC "192.0.2.1"

struct prefix site_prefix(unsigned int index);
/* An address within that prefix. */
struct addr site_host(unsigned int index);
unsigned int site_index(const struct addr *host);
struct addr site_rloc(unsigned int number);
/* A record for that prefix, with no locators yet. */
void site_record_begin(struct record *record, unsigned int index);
void site_record_add(struct record *record, unsigned int rloc);
/* What the prefix's site registers. */
void site_record(struct record *record, unsigned int index);

/* A Map-Register with the next nonce of the site that has this prefix. */
void site_register(struct frame *frame, unsigned int index, const struct record *records,
		   unsigned int count);
/* Exits unless this is the signed Map-Notify for the oldest Map-Register of its site. */
void site_check_notify(const struct datagram *udp);

/* Opens a Map-Server and Map-Resolver that knows the sites. */
void sites_open_server(struct node *server, const char *algorithm);
/* In a scattered order, so that neighbors in the address space are not neighbors in memory. */
void sites_register_all(struct node *server);
