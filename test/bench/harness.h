/* SPDX-License-Identifier: BSD-3-Clause */
/* Measurements of a whole router inside this process. Each prints one line of JSON. */
#pragma once

#include "test/bench/trace.h"
#include "test/support/rig.h"

#define PORT_IN 0
#define PORT_OUT 1

/* Sees each burst that left, outside the time that is measured. */
typedef void burst_handler(void *context, struct rte_mbuf **mbufs, unsigned int count);

/* cycles.c. Returns the worker's TSC cycles a packet. Exits if one with hops to go is lost. */
double cycles_run(struct rig *rig, struct trace *trace, double seconds, burst_handler *handler,
		  void *context);
void measure_cycles(struct rig *rig, struct trace *trace, double seconds);
/* Some hundred packets as they left, each with its index in the trace. */
void print_outputs(struct rig *rig, struct trace *trace, double seconds);

/* churn.c. For IPv4 in IPv4, over mappings of /24. */
void measure_churn(struct rig *rig, struct trace *trace, double seconds);

/* resolutions.c. For IPv4, with each packet to a /24 of its own. */
void measure_resolutions(struct rig *rig, struct trace *trace, double seconds);

/* replication.c. The first answers the Map-Requests that each packet of a trace causes. */
void resolve_groups(struct rig *rig, struct trace *trace, double seconds);
void measure_copies(struct rig *rig, struct trace *trace, double seconds);

/* sharing.c */
void measure_sharing(struct rig *rig, struct trace *trace, double seconds);
