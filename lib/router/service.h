/* SPDX-License-Identifier: BSD-3-Clause */
/* An optional part of the router that runs on the control lcore, with state of its own. */
#pragma once

#include "base/container.h"
#include "base/drop.h"
#include "datapath/channel.h"
#include "host/host.h"

struct router;
struct service;

/* Any of these may be NULL. */
struct service_ops {
	/* A bounded slice of work, on every round. Returns how much there was. */
	unsigned int (*poll)(struct router *r, struct service *service);
	/*
	 * An ICMP message to the router, other than an echo request or ND. True if it was of use.
	 */
	bool (*icmp)(struct router *r, struct service *service, const struct arrival *arrival,
		     const struct ip_header *ip, struct reader message);
	/* The same for IGMP. */
	bool (*igmp)(struct router *r, struct service *service, const struct arrival *arrival,
		     const struct ip_header *ip, struct reader message);
	/* A worker's report about multicast, or a host that is not known to be on its link. */
	void (*report)(struct router *r, struct service *service, const struct report *report,
		       enum report_kind kind);
	/* A bridged frame: ARP or ND, or with an MTU one that was too big for its tunnel. */
	void (*frame)(struct router *r, struct service *service, const struct arrival *arrival,
		      uint16_t mtu);
	/* As etr_ops.give_up. True if the prefix is the service's. */
	bool (*give_up)(struct router *r, struct service *service, const struct prefix *eid);
	/* When the router ends: after the workers, and before all else. */
	void (*free)(struct router *r, struct service *service);
};

/* Embed it in the state. */
struct service {
	LIST_ENTRY(service) link;
	const struct service_ops *ops;
};

void service_add(struct router *r, struct service *service, const struct service_ops *ops);
/* A service may remove itself while it is polled. */
void service_remove(struct service *service);
struct service *service_find(const struct router *r, const struct service_ops *ops);

unsigned int services_poll(struct router *r);
/* IGMP too. */
bool services_take_icmp(struct router *r, const struct arrival *arrival, const struct ip_header *ip,
			struct reader message);
void services_take_report(struct router *r, const struct report *report, enum report_kind kind);
void services_take_frame(struct router *r, const struct arrival *arrival, uint16_t mtu);
bool services_give_up(struct router *r, const struct prefix *eid);
void services_free(struct router *r);
