/* SPDX-License-Identifier: BSD-3-Clause */
/* Where multicast meets the ITR, the ETR and the Map-Server. It is for control.c alone. */
#pragma once

#include "control/control.h"

extern const struct multicast_hooks multicast_hooks;

/* For struct server_hooks. */
int register_receiver(struct server *server, const struct registering_etr *by,
		      const struct record *record);
void list_receivers(struct server *server, struct reply *reply, const struct query *query,
		    bool held);
