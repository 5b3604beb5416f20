/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/xsk_sockets.h"

#include <dirent.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <rte_common.h>

/* The kernel frees a queue a moment after its socket, and gives no sign when it has. */
#define RELEASE_MICROSECONDS 20000

/* 0 unless it is an AF_XDP socket. */
static ino_t
inode_of(int fd)
{
	socklen_t size = sizeof(int);
	struct stat status;
	int domain;

	if (getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &domain, &size) != 0 || domain != AF_XDP ||
	    fstat(fd, &status) != 0)
		return 0;
	return status.st_ino;
}

static bool
contains(const struct xsk_sockets *sockets, ino_t inode)
{
	for (unsigned int i = 0; sockets != NULL && i < sockets->count; i++)
		if (sockets->list[i].inode == inode)
			return true;
	return false;
}

void
xsk_sockets_list(struct xsk_sockets *found, const struct xsk_sockets *known)
{
	DIR *fds = opendir("/proc/self/fd");
	const struct dirent *entry;

	found->count = 0;
	if (fds == NULL)
		return;
	while ((entry = readdir(fds)) != NULL && found->count < RTE_DIM(found->list)) {
		int fd = (int)strtol(entry->d_name, NULL, 10);
		ino_t inode = inode_of(fd);

		if (inode != 0 && !contains(known, inode))
			found->list[found->count++] = (struct xsk_socket_id){fd, inode};
	}
	closedir(fds);
}

void
xsk_sockets_close(const struct xsk_sockets *sockets)
{
	for (unsigned int i = 0; i < sockets->count; i++)
		if (inode_of(sockets->list[i].fd) == sockets->list[i].inode)
			close(sockets->list[i].fd);
	if (sockets->count > 0)
		usleep(RELEASE_MICROSECONDS);
}
