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

#include "drivers/xsk_sockets.h"

#define PROGRAM_NAME "pxtr_steer"
#define MAPS_MAX 8

static const unsigned char program[] = {
#include "drivers/steer.inc"
};

enum descriptor {
	CLAIM,
	PROGRAM_FILE,
	TAKES_ALL,
	DESTINATIONS,
	SOURCES,
	DESCRIPTORS
};

struct steer {
	int index;
	int fds[DESCRIPTORS];
	char path[32];
	struct xsk_sockets earlier; /* other ports' */
	struct xsk_sockets own;
};

struct attached {
	struct bpf_prog_info info;
	__u32 map_ids[MAPS_MAX];
};

static bool
find_attached(int index, struct attached *found)
{
	__u32 id = 0, size = sizeof(found->info);
	int fd;

	*found = (struct attached){{.nr_map_ids = MAPS_MAX, .map_ids = (uintptr_t)found->map_ids}};
	if (bpf_xdp_query_id(index, 0, &id) != 0 || id == 0)
		return false;
	fd = bpf_prog_get_fd_by_id(id);
	if (fd >= 0) {
		bpf_obj_get_info_by_fd(fd, &found->info, &size);
		close(fd);
	}
	return true;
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
	struct attached old;

	if (claim(steer) != 0)
		return error_set(error, "another pxtr port already has AF_XDP on %s", iface);
	if (find_attached(steer->index, &old) && (strcmp(old.info.name, PROGRAM_NAME) != 0 ||
						  bpf_xdp_detach(steer->index, 0, NULL) != 0))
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
	xsk_sockets_list(&steer->earlier, NULL);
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

static int
open_map(const struct attached *attached, const char *name)
{
	for (unsigned int i = 0; i < MAPS_MAX && attached->map_ids[i] != 0; i++) {
		int fd = bpf_map_get_fd_by_id(attached->map_ids[i]);
		struct bpf_map_info info = {0};
		__u32 size = sizeof(info);

		if (fd < 0)
			break;
		if (bpf_obj_get_info_by_fd(fd, &info, &size) == 0 && strcmp(info.name, name) == 0)
			return fd;
		close(fd);
	}
	return -1;
}

int
steer_connect(struct steer *steer, bool shared, struct error *error)
{
	struct attached attached;

	xsk_sockets_list(&steer->own, &steer->earlier);
	find_attached(steer->index, &attached);
	steer->fds[TAKES_ALL] = open_map(&attached, "takes_all");
	steer->fds[DESTINATIONS] = open_map(&attached, "destinations");
	steer->fds[SOURCES] = open_map(&attached, "sources");
	if (bpf_map_update_elem(steer->fds[TAKES_ALL], &(__u32){0}, &(__u32){!shared}, BPF_ANY) !=
	    0)
		return error_set(error,
				 "cannot reach the XDP program's maps: that takes CAP_SYS_ADMIN");
	return 0;
}

void
steer_close(struct steer *steer)
{
	xsk_sockets_close(&steer->own);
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
steer_set_destination(const struct steer *steer, const struct prefix *prefix,
		      enum steer_destination kind)
{
	return set_prefix(steer->fds[DESTINATIONS], prefix, kind);
}

int
steer_set_source(const struct steer *steer, const struct prefix *prefix, bool wanted)
{
	return set_prefix(steer->fds[SOURCES], prefix, wanted);
}
