/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/steer.h"

#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "drivers/xdp_fds.h"

#define PROGRAM_NAME "pxtr_steer"

static const unsigned char program[] = {
#include "drivers/steer.inc"
};

enum descriptor {
	CLAIM,
	PROGRAM_FILE,
	LINK,
	DESCRIPTORS
};

struct steer {
	int index;
	int fds[DESCRIPTORS];
	char path[32];
	struct xdp_fds earlier; /* other ports' */
	struct xdp_fds drivers;
	int destinations;
	int sources;
	int takes;
};

/* Only a crash between the driver's attaching it and steer_connect() leaves the program behind. */
static bool
clear_interface(int index)
{
	struct bpf_prog_info info = {0};
	__u32 id = 0, size = sizeof(info);
	int fd;

	if (bpf_xdp_query_id(index, 0, &id) != 0 || id == 0)
		return true;
	fd = bpf_prog_get_fd_by_id(id);
	if (fd < 0)
		return false;
	bpf_obj_get_info_by_fd(fd, &info, &size);
	close(fd);
	return strcmp(info.name, PROGRAM_NAME) == 0 && bpf_xdp_detach(index, 0, NULL) == 0;
}

/* An abstract socket's name belongs to a network namespace, and is free again after a crash. */
static int
claim(struct steer *steer)
{
	struct sockaddr_un name = {AF_UNIX};

	snprintf(name.sun_path + 1, sizeof(name.sun_path) - 1, "pxtr-xdp-%d", steer->index);
	steer->fds[CLAIM] = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	return bind(steer->fds[CLAIM], (struct sockaddr *)&name, sizeof(name));
}

static int
prepare(struct steer *steer, const char *iface, struct error *error)
{
	if (claim(steer) != 0)
		return error_set(error, "another pxtr port already has AF_XDP on %s", iface);
	if (!clear_interface(steer->index))
		return error_set(error,
				 "%s already has an XDP program: `ip link set dev %s xdp off` "
				 "removes it",
				 iface, iface);

	/* The driver takes only a path. */
	steer->fds[PROGRAM_FILE] = memfd_create(PROGRAM_NAME, MFD_CLOEXEC);
	snprintf(steer->path, sizeof(steer->path), "/proc/self/fd/%d", steer->fds[PROGRAM_FILE]);
	if (write(steer->fds[PROGRAM_FILE], program, sizeof(program)) != sizeof(program))
		return error_no_memory(error);
	return 0;
}

struct steer *
steer_open(const char *iface, struct error *error)
{
	struct steer *steer = calloc(1, sizeof(*steer));

	if (steer == NULL) {
		error_no_memory(error);
		return NULL;
	}
	steer->index = (int)if_nametoindex(iface);
	memset(steer->fds, -1, sizeof(steer->fds));
	xdp_fds_list(&steer->earlier, NULL);
	if (prepare(steer, iface, error) == 0)
		return steer;
	steer_close(steer);
	return NULL;
}

const char *
steer_program_path(const struct steer *steer)
{
	return steer->path;
}

int
steer_connect(struct steer *steer, bool shared, struct error *error)
{
	xdp_fds_list(&steer->drivers, &steer->earlier);
	steer->destinations = xdp_fds_map(&steer->drivers, "destinations");
	steer->takes = xdp_fds_map(&steer->drivers, "takes");
	steer->sources = xdp_fds_map(&steer->drivers, "sources");
	/* Attached through a link instead, the program goes with the process, however that ends. */
	if (steer_set_takes(steer, shared ? 0 : STEER_TAKES_ALL) == 0 &&
	    bpf_xdp_detach(steer->index, 0, NULL) == 0)
		steer->fds[LINK] = bpf_link_create(xdp_fds_program(&steer->drivers), steer->index,
						   BPF_XDP, NULL);
	if (steer->fds[LINK] < 0)
		return error_set(error, "cannot attach the XDP program (%s): that takes Linux 5.9",
				 strerror(errno));
	return 0;
}

void
steer_detach(struct steer *steer)
{
	if (steer->fds[LINK] >= 0)
		close(steer->fds[LINK]);
	else
		xdp_fds_list(&steer->drivers, &steer->earlier);
	steer->fds[LINK] = -1;
}

void
steer_close(struct steer *steer)
{
	xdp_fds_close(&steer->drivers);
	for (unsigned int i = 0; i < DESCRIPTORS; i++)
		if (steer->fds[i] >= 0)
			close(steer->fds[i]);
	free(steer);
}

/* A value of 0 deletes. */
static int
set_prefix(int map, const struct prefix *prefix, __u32 value)
{
	struct steer_key key = {8 + prefix->len, addr_is_ipv6(&prefix->addr) ? 6 : 4};

	memcpy(key.address, prefix->addr.bytes, sizeof(key.address));
	if (value != 0)
		return bpf_map_update_elem(map, &key, &value, BPF_ANY) == 0 ? 0 : -1;
	return bpf_map_delete_elem(map, &key) == 0 || errno == ENOENT ? 0 : -1;
}

int
steer_set_takes(const struct steer *steer, uint32_t kinds)
{
	return bpf_map_update_elem(steer->takes, &(__u32){0}, &kinds, BPF_ANY);
}

int
steer_set_destination(const struct steer *steer, const struct prefix *prefix,
		      enum steer_destination kind)
{
	return set_prefix(steer->destinations, prefix, kind);
}

int
steer_set_source(const struct steer *steer, const struct prefix *prefix, bool wanted)
{
	return set_prefix(steer->sources, prefix, wanted);
}
