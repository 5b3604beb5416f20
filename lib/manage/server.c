/* SPDX-License-Identifier: BSD-3-Clause */
#include "manage/server.h"

#include <fcntl.h>
#include <libgen.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "manage/protocol.h"
#include "manage/render.h"
#include "router/router.h"

#define REQUEST_MAX (8UL * TEXT_LINE_MAX)
#define SOCKET_MODE 0660
#define WAIT_STEP_US 5000

struct connection {
	struct server *server;
	int fd; /* -1 while the slot is free */
};

struct server {
	struct sockaddr_un address;
	struct router *router;
	struct config *config;
	int lock_fd;
	int fd;
	bool started;
	pthread_t acceptor;
	pthread_mutex_t mutex; /* over the slots */
	struct connection slots[SERVER_CLIENTS_MAX];
};

struct call_job {
	struct job job;
	struct call call;
	int ret;
};

static void
run_call(struct job *job)
{
	struct call_job *call_job = OWNER(job, struct call_job, job);

	call_job->ret = call_run(&call_job->call);
}

static int
send_page(int fd, struct render *render, const struct call *call)
{
	char *text = NULL;
	size_t len = 0;
	FILE *out = open_memstream(&text, &len);
	int ret;

	if (out == NULL)
		return -1;
	render_result(render, out, call->result, call->more);
	fclose(out);
	ret = len > 0 ? protocol_send(fd, json_pack("{so}", "output", json_text(text))) : 0;
	free(text);
	return ret;
}

/* The next page is not made until the client has taken the last, so a slow one costs nothing. */
static int
run_command(const struct connection *conn, const struct words *words, bool json,
	    struct error *error)
{
	struct call_job job = {
		.job.run = run_call,
		.call = {.router = conn->server->router, .config = conn->server->config},
	};
	struct render render = {.json = json};
	int ret = command_parse(words, &job.call.args, error);

	for (bool more = true; more && ret == 0; more = job.call.more, job.call.page++) {
		router_do(job.call.router, &job.job);
		if (job.ret != 0)
			ret = error_set(error, "%s", job.call.error.text);
		else if (send_page(conn->fd, &render, &job.call) != 0)
			ret = error_set(error, "the client has gone");
		json_decref(job.call.result);
		if (job.call.waiting)
			rte_delay_us_sleep(WAIT_STEP_US);
	}
	return ret;
}

static int
read_words(json_t *request, struct words *words, struct error *error)
{
	json_t *list = json_object_get(request, "words");

	words->count = json_array_size(list);
	if (words->count == 0 || words->count > WORDS_MAX)
		return error_set(error, "a command has 1 to %u words", WORDS_MAX);
	for (unsigned int i = 0; i < words->count; i++) {
		words->word[i] = json_string_value(json_array_get(list, i));
		if (words->word[i] == NULL)
			return error_set(error, "a word must be a string");
	}
	return 0;
}

static void
release_slot(struct connection *conn, FILE *stream)
{
	pthread_mutex_lock(&conn->server->mutex);
	if (stream != NULL)
		fclose(stream);
	else
		close(conn->fd);
	conn->fd = -1;
	pthread_mutex_unlock(&conn->server->mutex);
}

static int
send_status(int fd, const struct error *error)
{
	if (error == NULL)
		return protocol_send(fd, json_pack("{si}", "status", STATUS_DONE));
	return protocol_send(
		fd, json_pack("{si so}", "status", STATUS_FAILED, "error", json_text(error->text)));
}

static void *
serve_client(void *arg)
{
	struct connection *conn = arg;
	FILE *stream = fdopen(conn->fd, "r");
	json_t *request;

	while (stream != NULL && (request = protocol_receive(stream, REQUEST_MAX)) != NULL) {
		bool json = json_is_true(json_object_get(request, "json"));
		struct words words;
		struct error error;
		bool failed = read_words(request, &words, &error) != 0 ||
			      run_command(conn, &words, json, &error) != 0;

		json_decref(request);
		if (send_status(conn->fd, failed ? &error : NULL) != 0)
			break;
	}
	release_slot(conn, stream);
	return NULL;
}

static struct connection *
take_slot(struct server *server, int fd)
{
	struct connection *found = NULL;

	pthread_mutex_lock(&server->mutex);
	for (unsigned int i = 0; i < SERVER_CLIENTS_MAX && found == NULL; i++) {
		if (server->slots[i].fd < 0) {
			found = &server->slots[i];
			found->fd = fd;
		}
	}
	pthread_mutex_unlock(&server->mutex);
	return found;
}

static void *
accept_clients(void *arg)
{
	struct server *server = arg;

	for (;;) {
		int fd = accept4(server->fd, NULL, NULL, SOCK_CLOEXEC);
		struct connection *conn;
		struct error error;
		pthread_t thread;

		if (fd < 0 && errno == EINVAL) /* shut down */
			return NULL;
		if (fd < 0) {
			rte_delay_us_sleep(10000);
			continue;
		}
		conn = take_slot(server, fd);
		if (conn == NULL) {
			error_set(&error, "the router has %u clients already", SERVER_CLIENTS_MAX);
			send_status(fd, &error);
			close(fd);
		} else if (pthread_create(&thread, NULL, serve_client, conn) != 0) {
			release_slot(conn, NULL);
		} else {
			pthread_detach(thread);
		}
	}
}

/* The lock tells a live router's socket from one that a crash left behind. */
static int
claim_path(struct server *server, struct error *error)
{
	const char *path = server->address.sun_path;
	char other[sizeof(server->address.sun_path) + 8];
	struct stat status;

	snprintf(other, sizeof(other), "%s", path);
	mkdir(dirname(other), 0755);
	snprintf(other, sizeof(other), "%s.lock", path);
	server->lock_fd = open(other, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
	if (server->lock_fd < 0)
		return error_set(error,
				 "cannot create %s: %s; run as root, or give another --socket",
				 path, strerror(errno));
	if (flock(server->lock_fd, LOCK_EX | LOCK_NB) != 0)
		return error_set(error, "another pxtr has %s: stop it, or give another --socket",
				 path);
	if (lstat(path, &status) == 0 && !S_ISSOCK(status.st_mode))
		return error_set(error, "%s exists and is not a socket: give another --socket",
				 path);
	unlink(path);
	return 0;
}

struct server *
server_new(const char *path, struct error *error)
{
	struct server *server = malloc(sizeof(*server));

	if (server == NULL) {
		error_no_memory(error);
		return NULL;
	}
	*server = (struct server){.lock_fd = -1, .fd = -1, .mutex = PTHREAD_MUTEX_INITIALIZER};
	for (unsigned int i = 0; i < SERVER_CLIENTS_MAX; i++)
		server->slots[i] = (struct connection){server, -1};
	if (protocol_address(&server->address, path, error) != 0 ||
	    claim_path(server, error) != 0) {
		server_free(server);
		return NULL;
	}
	return server;
}

int
server_start(struct server *server, struct router *r, struct config *config, struct error *error)
{
	const char *path = server->address.sun_path;

	server->router = r;
	server->config = config;
	server->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	/* The file starts with the socket's mode less the umask, so it is never too open. */
	if (server->fd < 0 || fchmod(server->fd, SOCKET_MODE) != 0 ||
	    bind(server->fd, (struct sockaddr *)&server->address, sizeof(server->address)) != 0 ||
	    chmod(path, SOCKET_MODE) != 0 || listen(server->fd, SERVER_CLIENTS_MAX) != 0)
		return error_set(error, "cannot listen on %s: %s", path, strerror(errno));
	/* A control thread stays off the workers' cores, and its clients' threads inherit that. */
	if (rte_ctrl_thread_create(&server->acceptor, "pxtr-manage", NULL, accept_clients,
				   server) != 0)
		return error_set(error, "cannot start a thread for %s", path);
	server->started = true;
	return 0;
}

static bool
hang_up(struct server *server)
{
	bool any = false;

	pthread_mutex_lock(&server->mutex);
	for (unsigned int i = 0; i < SERVER_CLIENTS_MAX; i++) {
		if (server->slots[i].fd >= 0) {
			shutdown(server->slots[i].fd, SHUT_RDWR);
			any = true;
		}
	}
	pthread_mutex_unlock(&server->mutex);
	return any;
}

void
server_free(struct server *server)
{
	if (server->fd >= 0) {
		unlink(server->address.sun_path);
		shutdown(server->fd, SHUT_RDWR);
		if (server->started)
			pthread_join(server->acceptor, NULL);
		close(server->fd);
	}
	/* A client's thread may be waiting for its job. */
	while (hang_up(server)) {
		router_run_jobs(server->router);
		rte_delay_us_sleep(1000);
	}
	if (server->lock_fd >= 0)
		close(server->lock_fd);
	free(server);
}
