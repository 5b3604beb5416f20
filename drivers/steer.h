/* SPDX-License-Identifier: BSD-3-Clause */
/* pxtr's XDP program on one kernel interface. The af_xdp driver loads it. */
#pragma once

#include "base/error.h"
#include "drivers/steer_maps.h"
#include "wire/addr.h"

struct steer;

/* Claims the interface, and removes a program that a crash has left on it. */
struct steer *steer_open(const char *iface, struct error *error);
/* For the driver's xdp_prog option. */
const char *steer_program_path(const struct steer *steer);
/* Once the driver has attached the program. Unless the interface is shared, pxtr takes it all. */
int steer_connect(struct steer *steer, bool shared, struct error *error);
/* The first comes before the driver is closed, and the second after. */
void steer_detach(struct steer *steer);
void steer_close(struct steer *steer);

/* These fail with errno. The first is given bits of enum steer_takes. */
int steer_set_takes(const struct steer *steer, uint32_t kinds);
int steer_set_destination(const struct steer *steer, const struct prefix *prefix,
			  enum steer_destination kind);
/* Packets from such a prefix go to pxtr, unless they are for a local address. */
int steer_set_source(const struct steer *steer, const struct prefix *prefix, bool wanted);
