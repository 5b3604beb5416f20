/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The file descriptors that the af_xdp driver opens. It has no call that gives its program or its
 * maps, and the kernel gives them only to CAP_SYS_ADMIN. In DPDK 22.11 it also closes none of
 * them, so its sockets would keep the NIC's queues from the next port.
 */
#pragma once

#include <sys/types.h>

#include "drivers/steer_maps.h"

enum xdp_fd_kind {
	XDP_FD_OTHER,
	XDP_FD_SOCKET,
	XDP_FD_PROGRAM,
	XDP_FD_MAP,
	XDP_FD_TYPES
};

struct xdp_fds {
	unsigned int count;
	struct xdp_fd {
		int fd;
		enum xdp_fd_kind kind;
		ino_t inode;
	} list[4 * STEER_QUEUES_MAX];
};

/* All of these kinds that the process has, but for those in `known`, which may be NULL. */
void xdp_fds_list(struct xdp_fds *found, const struct xdp_fds *known);
/* Both return -1 if there is none. */
int xdp_fds_program(const struct xdp_fds *fds);
int xdp_fds_map(const struct xdp_fds *fds, const char *name);
/* Closes those that are still open. */
void xdp_fds_close(const struct xdp_fds *fds);
