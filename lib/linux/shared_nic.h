/* SPDX-License-Identifier: BSD-3-Clause */
/* An af_xdp port on a NIC that the kernel goes on using. */
#pragma once

#include "router/router.h"

/* It lasts as long as the interface, whose port was opened as shared. */
int shared_nic_open(struct router *r, struct iface *iface, struct error *error);
