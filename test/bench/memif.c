/* SPDX-License-Identifier: BSD-3-Clause */
/* The server's side of the handshake of memif 2.0. */
#include "test/bench/memif.h"

#include <err.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/un.h>

#define VERSION 0x200
#define RING_SIZE_LOG2 10
#define RING_FROM_CLIENT 1
#define RING_NO_INTERRUPTS 1

enum type {
	ACK = 1,
	HELLO,
	INIT,
	ADD_REGION,
	ADD_RING,
	CONNECT,
	CONNECTED,
};

struct message {
	uint16_t type;
	union {
		struct {
			char name[32];
			uint16_t versions[2];
			uint16_t last_region;
			uint16_t last_rings[2];
			uint8_t ring_size_log2;
		} __rte_packed hello;
		struct {
			uint16_t index;
			uint64_t size;
		} __rte_packed region;
		struct {
			uint16_t flags;
			uint16_t index;
			uint16_t region;
			uint32_t offset;
			uint8_t size_log2;
		} __rte_packed ring;
		uint8_t room[126];
	};
};

static void
say(int client, struct message message)
{
	if (send(client, &message, sizeof(message), 0) < 0)
		err(1, "memif");
}

/* Returns the file descriptor that came with the message, or -1. */
static int
hear(int client, struct message *message)
{
	char control[CMSG_SPACE(sizeof(int))] __rte_aligned(sizeof(size_t));
	struct msghdr header = {.msg_iov = &(struct iovec){message, sizeof(*message)},
				.msg_iovlen = 1,
				.msg_control = control,
				.msg_controllen = sizeof(control)};
	int fd = -1;

	if (recvmsg(client, &header, 0) != sizeof(*message))
		errx(1, "memif: the client has left");
	if (CMSG_FIRSTHDR(&header) != NULL)
		memcpy(&fd, CMSG_DATA(CMSG_FIRSTHDR(&header)), sizeof(fd));
	return fd;
}

static void
obey(struct memif *memif, const struct message *message, int fd)
{
	if (message->type == ADD_REGION && message->region.index < MEMIF_REGIONS) {
		void *at =
			mmap(NULL, message->region.size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

		if (at == MAP_FAILED)
			err(1, "memif: a region");
		memif->regions[message->region.index] = at;
	} else if (message->type == ADD_RING && message->ring.region < MEMIF_REGIONS) {
		const bool from_client = message->ring.flags & RING_FROM_CLIENT;

		*(from_client ? &memif->from_client : &memif->to_client) = (struct memif_queue){
			RTE_PTR_ADD(memif->regions[message->ring.region], message->ring.offset),
			(1U << message->ring.size_log2) - 1};
	} else if (message->type != INIT) {
		errx(1, "memif: the client sent a message of type %u", message->type);
	}
}

void
memif_serve(struct memif *memif, const char *path)
{
	const int listener = socket(AF_UNIX, SOCK_SEQPACKET, 0);
	struct sockaddr_un address = {AF_UNIX};
	struct message message;
	int client = -1;

	snprintf(address.sun_path, sizeof(address.sun_path), "%s", path);
	if (listener < 0 || bind(listener, (struct sockaddr *)&address, sizeof(address)) != 0 ||
	    listen(listener, 1) != 0 || (client = accept(listener, NULL, NULL)) < 0)
		err(1, "%s", path);
	say(client, (struct message){HELLO, .hello = {"generator",
						      {VERSION, VERSION},
						      MEMIF_REGIONS - 1,
						      {0, 0},
						      RING_SIZE_LOG2}});
	for (int fd; fd = hear(client, &message), message.type != CONNECT;) {
		obey(memif, &message, fd);
		say(client, (struct message){ACK});
	}
	if (memif->from_client.ring == NULL || memif->to_client.ring == NULL)
		errx(1, "memif: the client has no ring");
	memif->from_client.ring->flags = RING_NO_INTERRUPTS;
	say(client, (struct message){CONNECTED});
}
