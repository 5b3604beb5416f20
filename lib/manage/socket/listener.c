/* SPDX-License-Identifier: BSD-3-Clause */
#include "manage/socket/listener.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <rte_cycles.h>
#include <rte_lcore.h>

#include "base/dpdk_compat.h"
#include "config/text.h"
#include "manage/socket/protocol.h"

#define REQUEST_MAX (8UL * TEXT_LINE_MAX)
#define SOCKET_MODE 0660

struct connection {
	struct socket_listener *listener;
	int fd; /* -1 while the slot is free */
};

struct socket_listener {
	struct sockaddr_un address;
	int lock_fd;
	int fd;
	bool started;
	rte_thread_t acceptor;
	pthread_mutex_t mutex; /* over the slots */
	struct connection slots[SOCKET_CLIENTS_MAX];
};

static void
release_slot(struct connection *conn, FILE *stream)
{
	pthread_mutex_lock(&conn->listener->mutex);
	if (stream != NULL)
		fclose(stream);
	else
		close(conn->fd);
	conn->fd = -1;
	pthread_mutex_unlock(&conn->listener->mutex);
}

static void *
serve_client(void *arg)
{
	struct connection *conn = arg;
	const struct requester requester = requester_of(conn->fd);
	FILE *stream = fdopen(conn->fd, "r");
	json_t *request;

	while (stream != NULL && (request = protocol_receive(stream, REQUEST_MAX)) != NULL &&
	       request_answer(&requester, request) == 0)
		continue;
	release_slot(conn, stream);
	return NULL;
}

static struct connection *
take_slot(struct socket_listener *listener, int fd)
{
	struct connection *found = NULL;

	pthread_mutex_lock(&listener->mutex);
	for (unsigned int i = 0; i < SOCKET_CLIENTS_MAX && found == NULL; i++) {
		if (listener->slots[i].fd < 0) {
			found = &listener->slots[i];
			found->fd = fd;
		}
	}
	pthread_mutex_unlock(&listener->mutex);
	return found;
}

static uint32_t
accept_clients(void *arg)
{
	struct socket_listener *listener = arg;

	for (;;) {
		int fd = accept4(listener->fd, NULL, NULL, SOCK_CLOEXEC);
		struct connection *conn;
		struct error error;
		pthread_t thread;

		if (fd < 0 && errno == EINVAL) /* shut down */
			return 0;
		if (fd < 0) {
			rte_delay_us_sleep(10000);
			continue;
		}
		conn = take_slot(listener, fd);
		if (conn == NULL) {
			error_set(&error, "the router has %u clients already", SOCKET_CLIENTS_MAX);
			request_refuse(fd, &error);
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
claim_path(struct socket_listener *listener, struct error *error)
{
	const char *path = listener->address.sun_path;
	char other[sizeof(listener->address.sun_path) + 8];
	struct stat status;

	snprintf(other, sizeof(other), "%s", path);
	mkdir(dirname(other), 0755);
	snprintf(other, sizeof(other), "%s.lock", path);
	listener->lock_fd = open(other, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
	if (listener->lock_fd < 0)
		return error_set(error,
				 "cannot create %s: %s; run as root, or give another --socket",
				 path, strerror(errno));
	if (flock(listener->lock_fd, LOCK_EX | LOCK_NB) != 0)
		return error_set(error, "another pxtr has %s: stop it, or give another --socket",
				 path);
	if (lstat(path, &status) == 0 && !S_ISSOCK(status.st_mode))
		return error_set(error, "%s exists and is not a socket: give another --socket",
				 path);
	unlink(path);
	return 0;
}

struct socket_listener *
socket_listener_new(const char *path, struct error *error)
{
	struct socket_listener *listener = malloc(sizeof(*listener));

	if (listener == NULL) {
		error_no_memory(error);
		return NULL;
	}
	*listener = (struct socket_listener){
		.lock_fd = -1, .fd = -1, .mutex = PTHREAD_MUTEX_INITIALIZER};
	for (unsigned int i = 0; i < SOCKET_CLIENTS_MAX; i++)
		listener->slots[i] = (struct connection){listener, -1};
	if (protocol_address(&listener->address, path, error) != 0 ||
	    claim_path(listener, error) != 0) {
		socket_listener_free(listener);
		return NULL;
	}
	return listener;
}

int
socket_listener_start(struct socket_listener *listener, struct error *error)
{
	const char *path = listener->address.sun_path;

	listener->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	/* The file starts with the socket's mode less the umask, so it is never too open. */
	if (listener->fd < 0 || fchmod(listener->fd, SOCKET_MODE) != 0 ||
	    bind(listener->fd, (struct sockaddr *)&listener->address, sizeof(listener->address)) !=
		    0 ||
	    chmod(path, SOCKET_MODE) != 0 || listen(listener->fd, SOCKET_CLIENTS_MAX) != 0)
		return error_set(error, "cannot listen on %s: %s", path, strerror(errno));
	/* A control thread stays off the workers' cores, and its clients' threads inherit that. */
	if (rte_thread_create_control(&listener->acceptor, "pxtr-manage", accept_clients,
				      listener) != 0)
		return error_set(error, "cannot start a thread for %s", path);
	listener->started = true;
	return 0;
}

static bool
hang_up(struct socket_listener *listener)
{
	bool any = false;

	pthread_mutex_lock(&listener->mutex);
	for (unsigned int i = 0; i < SOCKET_CLIENTS_MAX; i++) {
		if (listener->slots[i].fd >= 0) {
			shutdown(listener->slots[i].fd, SHUT_RDWR);
			any = true;
		}
	}
	pthread_mutex_unlock(&listener->mutex);
	return any;
}

void
socket_listener_free(struct socket_listener *listener)
{
	if (listener->fd >= 0) {
		unlink(listener->address.sun_path);
		shutdown(listener->fd, SHUT_RDWR);
		if (listener->started)
			rte_thread_join(listener->acceptor, NULL);
		close(listener->fd);
	}
	while (hang_up(listener))
		rte_delay_us_sleep(1000);
	if (listener->lock_fd >= 0)
		close(listener->lock_fd);
	free(listener);
}
