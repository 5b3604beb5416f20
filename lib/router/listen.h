/* SPDX-License-Identifier: BSD-3-Clause */
/* Control messages over kernel UDP sockets, for a router with no port or beside its ports. */
#pragma once

#include "base/drop.h"
#include "base/error.h"
#include "wire/ip.h"

#define LISTENERS_MAX 16

struct router;

/* The unspecified address listens on all of its family. The caller keeps within LISTENERS_MAX. */
int listen_add(struct router *r, const struct addr *addr, struct error *error);
void listen_del(struct router *r, const struct addr *addr);
/* Whether the Map-Server takes TCP sessions on the same addresses. */
int listen_set_reliable(struct router *r, bool on, struct error *error);
/* The address that a socket would send to there from, or one with no family. */
struct addr listen_source(const struct router *r, const struct addr *to);
/* Returns false if no socket has the datagram's source address. */
bool listen_send(struct router *r, const struct datagram *datagram, enum drop *obstacle);
