/* SPDX-License-Identifier: BSD-3-Clause */
/* A proxy router on the rig, and the steps that its unit tests are made of. */
#pragma once

#include "datapath/packet.h"
#include "test/support/check.h"
#include "test/support/rig.h"

enum {
	OUTSIDE,
	CORE
};

/* For rig_open(). 10.1.0.0/16 and 2001:db8:e::/64 are mapped, and the rest of 10/8 is not. */
extern const char proxy[];
extern struct rig rig;
/* The last that was made or taken. */
extern struct frame frame;

/* From a host on the outside. */
void make_packet(const char *dst, uint32_t serial, size_t len);
void put_packets(const char *dst, uint32_t first, unsigned int count);
/* Takes the Map-Request that is next on the core port, and makes its reply. */
void make_reply(const char *prefix, uint32_t ttl);
void put_reply(const char *prefix, uint32_t ttl);
void expect_tunnelled(uint32_t first, unsigned int count);
uint64_t drops(enum drop reason);
/* Closes the rig, which must have accounted for every packet and buffer. */
void finish(void);
