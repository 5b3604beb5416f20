/* SPDX-License-Identifier: BSD-3-Clause */
/* The metrics over HTTP, on the socket of `set metrics`. */
#include <stdlib.h>
#include <string.h>

#include <microhttpd.h>
#include <rte_common.h>

#include "commands/system/metrics_socket.h"
#include "manage/monitor/metrics.h"

#define IDLE_SECONDS 10U
#define ROUND_MS 100
#define OPENMETRICS "application/openmetrics-text"

static enum MHD_Result
respond(struct MHD_Connection *connection, unsigned int status, const char *type, const char *text)
{
	struct MHD_Response *response =
		MHD_create_response_from_buffer(strlen(text), (void *)text, MHD_RESPMEM_MUST_COPY);
	enum MHD_Result result;

	if (response == NULL)
		return MHD_NO;
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, type);
	result = MHD_queue_response(connection, status, response);
	MHD_destroy_response(response);
	return result;
}

static enum MHD_Result
on_request(void *unused __rte_unused, struct MHD_Connection *connection, const char *url,
	   const char *method, const char *version __rte_unused, const char *upload __rte_unused,
	   size_t *upload_len __rte_unused, void **state __rte_unused)
{
	const char *accept =
		MHD_lookup_connection_value(connection, MHD_HEADER_KIND, MHD_HTTP_HEADER_ACCEPT);
	bool openmetrics = accept != NULL && strstr(accept, OPENMETRICS) != NULL;
	enum MHD_Result result;
	char *text = NULL;
	size_t len;
	FILE *out;
	int ret;

	if (strcmp(url, "/metrics") != 0)
		return respond(connection, MHD_HTTP_NOT_FOUND, "text/plain", "Try /metrics.\n");
	if (strcmp(method, MHD_HTTP_METHOD_GET) != 0 && strcmp(method, MHD_HTTP_METHOD_HEAD) != 0)
		return respond(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "text/plain", "Use GET.\n");
	out = open_memstream(&text, &len);
	if (out == NULL)
		return MHD_NO;
	ret = metrics_print(out, openmetrics);
	if (fclose(out) != 0 || ret != 0)
		result = respond(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "text/plain",
				 "The router is not running.\n");
	else
		result = respond(connection, MHD_HTTP_OK,
				 openmetrics ? OPENMETRICS "; version=1.0.0; charset=utf-8"
					     : "text/plain; version=0.0.4; charset=utf-8",
				 text);
	free(text);
	return result;
}

static void *
start(int fd)
{
	return MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, on_request, NULL,
				MHD_OPTION_LISTEN_SOCKET, fd, MHD_OPTION_CONNECTION_LIMIT,
				METRICS_CONNECTIONS_MAX, MHD_OPTION_CONNECTION_TIMEOUT,
				IDLE_SECONDS, MHD_OPTION_END);
}

static void
run(void *daemon)
{
	MHD_run_wait(daemon, ROUND_MS);
}

static void
stop(void *daemon)
{
	MHD_stop_daemon(daemon);
}

RTE_INIT(register_http)
{
	static const struct metrics_server http = {start, run, stop};

	metrics_socket_set_server(&http);
}
