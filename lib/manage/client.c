/* SPDX-License-Identifier: BSD-3-Clause */
#include "manage/client.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

int
client_open(struct client *client, const char *path, bool json, struct error *error)
{
	struct sockaddr_un address;
	int fd;

	*client = (struct client){.json = json};
	if (protocol_address(&address, path, error) != 0)
		return -1;
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (fd >= 0 && connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0)
		client->stream = fdopen(fd, "r");
	if (client->stream != NULL)
		return 0;

	error_set(error, "cannot connect to %s: %s; %s", path, strerror(errno),
		  errno == EACCES ? "run as root, or as a member of the socket's group"
				  : "start pxtr, or give the --socket that it has");
	if (fd >= 0)
		close(fd);
	return -1;
}

void
client_close(struct client *client)
{
	fclose(client->stream);
}

static int
send_words(const struct client *client, const struct words *words, struct error *error)
{
	json_t *list = json_array();
	size_t total = 0;

	for (unsigned int i = 0; i < words->count; i++) {
		total += strlen(words->word[i]);
		if (total > TEXT_LINE_MAX ||
		    json_array_append_new(list, json_string(words->word[i]))) {
			json_decref(list);
			return error_set(error, "a command is UTF-8 text of at most %u bytes",
					 TEXT_LINE_MAX);
		}
	}
	/* If this fails, the router may still have left its reason to be read. */
	protocol_send(fileno(client->stream),
		      json_pack("{so sb}", "words", list, "json", client->json));
	return 0;
}

int
client_run(struct client *client, const struct words *words, struct error *error)
{
	json_t *reply;
	int ret = 0;

	if (send_words(client, words, error) != 0)
		return -1;
	while ((reply = protocol_receive(client->stream, SIZE_MAX)) != NULL &&
	       json_is_string(json_object_get(reply, "output"))) {
		fputs(json_string_value(json_object_get(reply, "output")), stdout);
		json_decref(reply);
	}
	if (reply == NULL) {
		client->lost = true;
		return error_set(error, "the router closed the connection");
	}

	if (json_is_string(json_object_get(reply, "error"))) {
		ret = error_set(error, "%s", json_string_value(json_object_get(reply, "error")));
		if (client->json) {
			json_object_del(reply, "status");
			json_dumpf(reply, stdout, 0);
			putchar('\n');
		}
	}
	json_decref(reply);
	if (fflush(stdout) != 0 || ferror(stdout))
		return error_set(error, "cannot write the output: %s", strerror(errno));
	return ret;
}

int
client_run_file(struct client *client, const char *path, struct error *error)
{
	struct text_file file;
	struct words words;
	int found;

	if (text_open(&file, path, error) != 0)
		return -1;
	while ((found = text_next(&file, &words, error)) > 0 &&
	       client_run(client, &words, error) == 0)
		continue;
	text_close(&file);
	return found == 0 ? 0 : error_set(error, "%s:%u: %s", path, file.line, error->text);
}
