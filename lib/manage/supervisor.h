/* SPDX-License-Identifier: BSD-3-Clause */
/* What a service manager expects: word of readiness, a watchdog's heartbeat, and SIGHUP. */
#pragma once

#include <sys/types.h>

#include "base/error.h"

/* Once the management socket answers. */
int supervisor_start(struct error *error);
/* After dispatch_close(). */
void supervisor_stop(void);
/* Has the configuration reloaded, with the outcome in the log. Safe in a signal handler. */
void supervisor_reload(uid_t sender);
