/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The af_xdp driver of DPDK 22.11 miscounts its buffer area's users, and so never closes its
 * sockets. They would keep the NIC's queues from the next port. This finds them, to close them.
 */
#pragma once

#include <sys/types.h>

#include "drivers/steer_maps.h"

struct xsk_sockets {
	unsigned int count;
	struct xsk_socket_id {
		int fd;
		ino_t inode;
	} list[4 * STEER_QUEUES_MAX];
};

/* The process's AF_XDP sockets, but for those in `known`, which may be NULL. */
void xsk_sockets_list(struct xsk_sockets *found, const struct xsk_sockets *known);
/* Closes those that are still open. */
void xsk_sockets_close(const struct xsk_sockets *sockets);
