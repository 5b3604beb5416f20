/* SPDX-License-Identifier: BSD-3-Clause */
/* Addresses as the kernel's sockets have them. */
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include "wire/addr.h"

union endpoint {
	struct sockaddr any;
	struct sockaddr_in ipv4;
	struct sockaddr_in6 ipv6;
};

static inline union endpoint
endpoint_of(const struct addr *addr, uint16_t port)
{
	union endpoint endpoint = {.ipv6 = {addr_is_ipv6(addr) ? AF_INET6 : AF_INET, htons(port)}};

	if (addr_is_ipv6(addr))
		memcpy(&endpoint.ipv6.sin6_addr, addr->bytes, sizeof(endpoint.ipv6.sin6_addr));
	else
		memcpy(&endpoint.ipv4.sin_addr, addr->bytes, sizeof(endpoint.ipv4.sin_addr));
	return endpoint;
}

static inline struct addr
endpoint_addr(const union endpoint *endpoint, uint16_t *port)
{
	*port = ntohs(endpoint->ipv4.sin_port);
	if (endpoint->any.sa_family == AF_INET6)
		return addr_from_bytes(true, &endpoint->ipv6.sin6_addr);
	return addr_from_bytes(false, &endpoint->ipv4.sin_addr);
}

/* The address that the kernel would send to there from, or one with no family. Nothing is sent. */
static inline struct addr
endpoint_source(const struct addr *to)
{
	union endpoint endpoint = endpoint_of(to, 1);
	int fd = socket(endpoint.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	socklen_t len = sizeof(endpoint);
	struct addr source = {0};
	uint16_t port;

	if (fd < 0)
		return source;
	if (connect(fd, &endpoint.any, len) == 0 && getsockname(fd, &endpoint.any, &len) == 0)
		source = endpoint_addr(&endpoint, &port);
	close(fd);
	return source;
}
