/* SPDX-License-Identifier: BSD-3-Clause */
/* Receivers and senders of multicast in the simulation, as lib/multicast would act for them. */
#pragma once

#include "test/sim/system.h"

#define GROUPS "232.0.0.0/8"
#define SOURCE "10.1.0.5"
#define GROUP "232.1.1.1"
#define ANY "0.0.0.0/0"

struct source_group SG(const char *source, const char *group);
void server_allow_groups(struct node *server, const char *site, const char *key, const char *range);
/* An ETR with the key "site", an xTR-ID, and no prefix. */
struct node *add_receiver(struct sim *sim, const char *rloc);
void node_join(struct node *node, const char *source, const char *group);
void node_leave(struct node *node, const char *source, const char *group);

/* The caller closes it before the node ends. */
void node_send(struct node *node, struct cached_list *list, const char *source, const char *group);
/* "unknown", or the last parts of the addresses: the RTRs' and "via", and then the ETRs'. */
const char *list_text(const struct cached_list *list);
