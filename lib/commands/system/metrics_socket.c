/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * `set metrics`. The control lcore only binds the socket, so that a refusal reaches the operator.
 * A thread of its own serves it.
 */
#include "commands/system/metrics_socket.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#include "commands/background_task.h"
#include "config/config.h"
#include "router/log.h"
#include "router/router.h"

#define NO_SOCKET (-1)
#define NO_CHANGE (-2)

union endpoint {
	struct sockaddr any;
	struct sockaddr_in ipv4;
	struct sockaddr_in6 ipv6;
};

struct http {
	struct service service;
	union endpoint endpoint;
	int fd;
	int next_fd; /* from the control lcore to the thread, which then closes it in its time */
	struct background_task task;
	void *daemon;
};

static const struct metrics_server *server;

void
metrics_socket_set_server(const struct metrics_server *face)
{
	server = face;
}

static void
serve_on(struct http *http, int fd)
{
	if (http->daemon != NULL)
		server->stop(http->daemon);
	http->daemon = fd >= 0 && server != NULL ? server->start(fd) : NULL;
	if (fd >= 0 && http->daemon == NULL)
		LOG(ERR, "cannot serve the metrics");
}

static uint64_t
serve(struct background_task *task)
{
	struct http *http = OWNER(task, struct http, task);
	int fd = __atomic_exchange_n(&http->next_fd, NO_CHANGE, __ATOMIC_ACQ_REL);

	if (fd != NO_CHANGE)
		serve_on(http, fd);
	if (http->daemon == NULL)
		return NEVER;
	server->run(http->daemon);
	return 0;
}

static void
hand_over(struct http *http, int fd, const union endpoint *endpoint)
{
	int unused;

	/* This frees the address at once. */
	if (http->fd >= 0)
		shutdown(http->fd, SHUT_RDWR);
	http->fd = fd;
	http->endpoint = *endpoint;
	unused = __atomic_exchange_n(&http->next_fd, fd, __ATOMIC_ACQ_REL);
	if (unused >= 0)
		close(unused);
	background_wake(&http->task);
}

static void
http_free(struct router *r __rte_unused, struct service *service)
{
	struct http *http = OWNER(service, struct http, service);

	background_stop(&http->task);
	hand_over(http, NO_SOCKET, &(union endpoint){0});
	serve_on(http, NO_SOCKET);
	free(http);
}

static const struct service_ops http_ops = {.free = http_free};

static struct http *
http_of(struct router *r)
{
	struct http *http = OWNER(service_find(r, &http_ops), struct http, service);

	if (http != NULL || (http = malloc(sizeof(*http))) == NULL)
		return http;
	*http = (struct http){.fd = NO_SOCKET, .next_fd = NO_CHANGE};
	if (background_start(&http->task, "pxtr-metrics", serve) != 0) {
		free(http);
		return NULL;
	}
	service_add(r, &http->service, &http_ops);
	return http;
}

/* `off` leaves it with no family. */
static int
read_endpoint(const char *text, union endpoint *endpoint, struct error *error)
{
	static const struct param port_param = {"the port", TYPE_NUMBER, .min = 1,
						.max = UINT16_MAX};
	const char *colon = strrchr(text, ':');
	bool ipv6 = text[0] == '[' && colon != NULL && colon[-1] == ']';
	char host[INET6_ADDRSTRLEN + 1];
	struct value port;

	memset(endpoint, 0, sizeof(*endpoint));
	if (strcasecmp(text, "off") == 0)
		return 0;
	snprintf(host, sizeof(host), "%.*s", colon != NULL ? (int)(colon - text) - 2 * ipv6 : 0,
		 text + ipv6);
	endpoint->any.sa_family = ipv6 ? AF_INET6 : AF_INET;
	if (colon == NULL ||
	    inet_pton(endpoint->any.sa_family, host,
		      ipv6 ? (void *)&endpoint->ipv6.sin6_addr : &endpoint->ipv4.sin_addr) != 1)
		return error_set(error, "'%s' is not like 127.0.0.1:9342 or [::1]:9342", text);
	if (ipv6 && (IN6_IS_ADDR_LINKLOCAL(&endpoint->ipv6.sin6_addr) ||
		     IN6_IS_ADDR_MULTICAST(&endpoint->ipv6.sin6_addr)))
		return error_set(error, "%s is not a routable unicast address", host);
	if (value_parse(&port_param, colon + 1, &port, error) != 0)
		return -1;
	*(ipv6 ? &endpoint->ipv6.sin6_port : &endpoint->ipv4.sin_port) = htons(port.number);
	return 0;
}

static int
metrics_check(const struct config *config __rte_unused, const struct args *args,
	      struct error *error)
{
	return read_endpoint(args->values[0].text, &(union endpoint){0}, error);
}

static int
metrics_del(struct router *r, const struct args *args __rte_unused,
	    struct error *error __rte_unused)
{
	struct http *http = OWNER(service_find(r, &http_ops), struct http, service);

	if (http != NULL)
		hand_over(http, NO_SOCKET, &(union endpoint){0});
	return 0;
}

/* Fails with errno. */
static int
move_to(struct http *http, const union endpoint *endpoint)
{
	int fd = socket(endpoint->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0),
	    cause;

	if (fd < 0)
		return -1;
	if (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
	    bind(fd, &endpoint->any, sizeof(*endpoint)) == 0 &&
	    listen(fd, METRICS_CONNECTIONS_MAX) == 0) {
		hand_over(http, fd, endpoint);
		return 0;
	}
	cause = errno;
	close(fd);
	errno = cause;
	return -1;
}

/* A wildcard overlaps every address with its port number, so our own socket may be in the way. */
static int
move_over_own(struct http *http, const union endpoint *endpoint)
{
	union endpoint old = http->endpoint;
	int cause;

	hand_over(http, NO_SOCKET, &(union endpoint){0});
	if (move_to(http, endpoint) == 0)
		return 0;
	cause = errno;
	if (move_to(http, &old) != 0)
		LOG(ERR, "cannot serve the metrics any more: %s", strerror(errno));
	errno = cause;
	return -1;
}

static int
metrics_add(struct router *r, const struct args *args, struct error *error)
{
	union endpoint endpoint;
	struct http *http;

	read_endpoint(args->values[0].text, &endpoint, error);
	if (endpoint.any.sa_family == AF_UNSPEC)
		return metrics_del(r, args, error);
	http = http_of(r);
	if (http == NULL)
		return error_no_memory(error);
	if (memcmp(&endpoint, &http->endpoint, sizeof(endpoint)) == 0)
		return 0;

	if (move_to(http, &endpoint) == 0 ||
	    (errno == EADDRINUSE && http->fd >= 0 && move_over_own(http, &endpoint) == 0))
		return 0;
	return error_set(error, "cannot listen on %s: %s%s", args->values[0].text, strerror(errno),
			 errno == EADDRNOTAVAIL
				 ? "; it must be an address of the kernel's, not of a port"
				 : "");
}

static const struct command commands[] = {
	{
		"set metrics",
		COMMAND_SETTING,
		"Serves OpenMetrics over HTTP at /metrics, on an address of the kernel's. An IPv6 "
		"address goes in brackets. Default: off.",
		{{"metrics", TYPE_TEXT, BARE, .placeholder = "ADDR:PORT|off"}},
		.check = metrics_check,
		.add = metrics_add,
		.del = metrics_del,
	},
};
REGISTER_COMMANDS(commands, RANK_SERVICES)
