/* SPDX-License-Identifier: BSD-3-Clause */
/* A tap that looks to Linux like one of the router's interfaces, for routing daemons and SSH. */
#pragma once

#include "router/router.h"

/* It lasts as long as the interface, which has no address yet. */
int port_tap_open(struct router *r, struct iface *iface, const char *name, struct error *error);
/* NULL if the interface has none. */
const char *port_tap_name(const struct iface *iface);
