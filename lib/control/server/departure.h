/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Tells an ETR that another has registered its prefix with other locators, as when a host has moved
 * (draft-ietf-lisp-eid-mobility 4.2.3). The Map-Notify has the new record and a nonce of 0. It is
 * repeated as RFC 9301 5.7 says, until the ETR acknowledges it or withdraws its own record.
 */
#pragma once

#include "control/server/registration_table.h"

/* Beyond so many that wait for an answer, each is sent once. */
#define DEPARTURES_MAX 65536

/* The first of a registration's records has just changed. */
void departure_announce(struct server *server, const struct registration *registration,
			const struct record *record);
/* An ETR has renewed its record. If it has missed that a host has left, it is told again. */
void departure_remind(struct server *server, const struct etr_record *entry);
/* One of a registration's records has gone, so there may be nobody left to tell. */
void departure_review(struct server *server, const struct registration *registration);
/* Returns false if the Map-Notify-Ack is about no departure. */
bool departure_acknowledged(struct server *server, const struct message *ack,
			    const struct addr *from);
void departures_fini(struct server *server);
