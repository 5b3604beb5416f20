/* SPDX-License-Identifier: BSD-3-Clause */
/* Follows the IP and MAC addresses that daemons put on the taps, as a VRRP master does. */
#pragma once

#include "router/router.h"

/* For each tap that is opened. Fails with errno. */
int virtual_addresses_follow(struct router *r);
