/* SPDX-License-Identifier: BSD-3-Clause */
/* The calls between NAT traversal and the other roles, for control.c to hand to each. */
#pragma once

#include "control/control.h"

extern const struct nat_hooks control_nat_hooks;

void nat_review_binding(struct itr *itr, const struct record *record);

void nat_name_rtr(const struct etr *etr, struct record *record);
enum drop nat_send_by_rtr(struct etr *etr, const struct addr *server, const struct writer *message);
void nat_rtr_answered(struct etr *etr);

void nat_notify_by_rtr(struct server *server, const struct addr *from, const struct addr *rtr,
		       const struct addr *etr, const struct writer *notify);
void nat_note_asker(struct server *server, const struct registration *registration,
		    const struct incoming_request *incoming, uint32_t ttl);
void nat_note_change(struct server *server, const struct prefix *registered);
