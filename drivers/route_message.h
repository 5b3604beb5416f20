/* SPDX-License-Identifier: BSD-3-Clause */
/* Reads what rtnetlink says of routes and links. */
#pragma once

#include <libmnl/libmnl.h>

#include "drivers/route_feed.h"

/* False if the message means nothing for that table. */
bool route_message_read(const struct nlmsghdr *message, uint32_t table, struct feed_event *event);
