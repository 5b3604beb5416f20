/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/xdp_fds.h"

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <bpf/bpf.h>
#include <rte_common.h>

/* The kernel frees a queue a moment after its socket, and gives no sign when it has. */
#define RELEASE_MICROSECONDS 20000

static enum xdp_fd_kind
kind_of(int fd)
{
	char path[32], target[32] = "";
	socklen_t size = sizeof(int);
	int domain;

	if (getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &domain, &size) == 0)
		return domain == AF_XDP ? XDP_FD_SOCKET : XDP_FD_OTHER;
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	if (readlink(path, target, sizeof(target) - 1) < 0)
		return XDP_FD_OTHER;
	if (strcmp(target, "anon_inode:bpf-prog") == 0)
		return XDP_FD_PROGRAM;
	if (strcmp(target, "anon_inode:bpf-map") == 0)
		return XDP_FD_MAP;
	return strcmp(target, "anon_inode:btf") == 0 ? XDP_FD_TYPES : XDP_FD_OTHER;
}

static struct xdp_fd
identify(int fd)
{
	struct stat status = {0};

	fstat(fd, &status);
	return (struct xdp_fd){fd, kind_of(fd), status.st_ino};
}

static bool
contains(const struct xdp_fds *fds, struct xdp_fd one)
{
	for (unsigned int i = 0; fds != NULL && i < fds->count; i++)
		if (memcmp(&fds->list[i], &one, sizeof(one)) == 0)
			return true;
	return false;
}

void
xdp_fds_list(struct xdp_fds *found, const struct xdp_fds *known)
{
	DIR *folder = opendir("/proc/self/fd");
	const struct dirent *entry;

	found->count = 0;
	if (folder == NULL)
		return;
	while ((entry = readdir(folder)) != NULL && found->count < RTE_DIM(found->list)) {
		struct xdp_fd one = identify((int)strtol(entry->d_name, NULL, 10));

		if (one.kind != XDP_FD_OTHER && !contains(known, one))
			found->list[found->count++] = one;
	}
	closedir(folder);
}

int
xdp_fds_program(const struct xdp_fds *fds)
{
	for (unsigned int i = 0; i < fds->count; i++)
		if (fds->list[i].kind == XDP_FD_PROGRAM)
			return fds->list[i].fd;
	return -1;
}

int
xdp_fds_map(const struct xdp_fds *fds, const char *name)
{
	for (unsigned int i = 0; i < fds->count; i++) {
		struct bpf_map_info info = {0};
		__u32 size = sizeof(info);

		if (fds->list[i].kind == XDP_FD_MAP &&
		    bpf_obj_get_info_by_fd(fds->list[i].fd, &info, &size) == 0 &&
		    strcmp(info.name, name) == 0)
			return fds->list[i].fd;
	}
	return -1;
}

void
xdp_fds_close(const struct xdp_fds *fds)
{
	for (unsigned int i = 0; i < fds->count; i++)
		if (contains(fds, identify(fds->list[i].fd)))
			close(fds->list[i].fd);
	if (fds->count > 0)
		usleep(RELEASE_MICROSECONDS);
}
