/* SPDX-License-Identifier: BSD-3-Clause */
#include "manage/socket/protocol.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

int
protocol_address(struct sockaddr_un *address, const char *path, struct error *error)
{
	*address = (struct sockaddr_un){.sun_family = AF_UNIX};
	if (path[0] == '\0' || strlen(path) >= sizeof(address->sun_path))
		return error_set(error,
				 "a socket's path must have 1 to %zu bytes: give another --socket",
				 sizeof(address->sun_path) - 1);
	memcpy(address->sun_path, path, strlen(path));
	return 0;
}

int
protocol_send(int fd, json_t *message)
{
	char *line = json_dumps(message, JSON_COMPACT);
	size_t len = line != NULL ? strlen(line) + 1 : 0, done = 0;

	json_decref(message);
	if (line == NULL)
		return -1;
	line[len - 1] = '\n';
	while (done < len) {
		ssize_t sent = send(fd, line + done, len - done, MSG_NOSIGNAL);

		if (sent < 0 && errno != EINTR)
			break;
		done += sent > 0 ? sent : 0;
	}
	free(line);
	return done == len ? 0 : -1;
}

struct line_source {
	FILE *stream;
	size_t left;
	int last;
};

static size_t
read_line_part(void *buffer, size_t size, void *arg)
{
	struct line_source *source = arg;
	size_t len = 0;

	while (len < size && source->last != '\n') {
		source->last = getc_unlocked(source->stream);
		if (source->last == EOF || source->left-- == 0)
			return (size_t)-1;
		((char *)buffer)[len++] = (char)source->last;
	}
	return len;
}

json_t *
protocol_receive(FILE *stream, size_t limit)
{
	struct line_source source = {.stream = stream, .left = limit};
	json_t *message = json_load_callback(read_line_part, &source, 0, NULL);

	if (json_is_object(message))
		return message;
	json_decref(message);
	return NULL;
}
