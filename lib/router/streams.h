/* SPDX-License-Identifier: BSD-3-Clause */
/* The control plane's streams, on the kernel's TCP sockets. */
#pragma once

#include "base/error.h"
#include "control/core/stream.h"

struct router;

extern const struct stream_ops router_stream_ops;

/* Takes connections for the Map-Server. The caller keeps within LISTENERS_MAX. */
int streams_listen(struct router *r, const struct addr *addr, struct error *error);
/* The connections that it has taken go on. */
void streams_stop_listening(struct router *r, const struct addr *addr);
