/* SPDX-License-Identifier: BSD-3-Clause */
#include "manage/console/client.h"

#include <errno.h>
#include <limits.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "config/text_file.h"

int
client_open(struct client *client, const char *path, bool json, struct error *error)
{
	struct sockaddr_un address;
	int fd;

	*client = (struct client){.path = path, .json = json};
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
	if (client->stream != NULL)
		fclose(client->stream);
}

static json_t *
json_word(const char *word)
{
	json_t *value = json_string(word);

	if (value != NULL)
		return value;
	for (value = json_array(); *word != '\0'; word++)
		json_array_append_new(value, json_integer((unsigned char)*word));
	return value;
}

/* Takes over the request. */
static int
send_words(const struct client *client, json_t *request, const struct words *words,
	   struct error *error)
{
	json_t *list = json_array();
	size_t total = 0;

	json_object_set_new(request, "words", list);
	for (unsigned int i = 0; i < words->count; i++) {
		total += strlen(words->word[i]);
		if (total > TEXT_LINE_MAX ||
		    json_array_append_new(list, json_word(words->word[i]))) {
			json_decref(request);
			return error_set(error, "a command has at most %u bytes", TEXT_LINE_MAX);
		}
	}
	/* If this fails, the router may still have left its reason to be read. */
	protocol_send(fileno(client->stream), request);
	return 0;
}

static const char *
text_of(const json_t *reply, const char *key)
{
	return json_string_value(json_object_get(reply, key));
}

/* Returns the reply that ends the answer. *printed says whether any output came before. */
static json_t *
receive(struct client *client, FILE *out, bool *printed, struct error *error)
{
	json_t *reply;

	*printed = false;
	while ((reply = protocol_receive(client->stream, SIZE_MAX)) != NULL &&
	       text_of(reply, "output") != NULL) {
		fputs(text_of(reply, "output"), out);
		json_decref(reply);
		*printed = true;
		if (fflush(out) != 0) {
			client->lost = true;
			error_set(error, "cannot write the output: %s", strerror(errno));
			return NULL;
		}
	}
	client->lost = reply == NULL;
	if (json_object_get(reply, "choices") == NULL)
		client->unsaved = json_is_true(json_object_get(reply, "unsaved"));
	error_set(error, "%s", text_of(reply, "error") ?: "the router closed the connection");
	return reply;
}

static json_t *
request_for(const struct client *client, const struct words *words)
{
	const char *sudo_user = getenv("SUDO_USER");
	char directory[PATH_MAX];

	return json_pack("{sb sb sb sb so* so*}", "json", client->json, "abbreviated",
			 client->abbreviated, "terminal", isatty(STDOUT_FILENO), "cut", words->cut,
			 "directory", json_string(getcwd(directory, sizeof(directory))),
			 "sudo-user", json_string(sudo_user));
}

int
client_run(struct client *client, const struct words *words, struct error *error)
{
	bool printed, failed, known = client->unsaved;
	json_t *reply;

	if (send_words(client, request_for(client, words), words, error) != 0)
		return -1;
	reply = receive(client, stdout, &printed, error);
	if (reply == NULL)
		return -1;
	failed = text_of(reply, "error") != NULL;
	fputs(text_of(reply, "details") ?: "", stderr);
	if (client->unsaved && !known && json_is_true(json_object_get(reply, "changed")) &&
	    isatty(STDERR_FILENO))
		fputs("This change lasts until the next reload or restart. `save` keeps it.\n",
		      stderr);
	if (failed && client->json && !printed) {
		json_object_del(reply, "status");
		json_object_del(reply, "unsaved");
		json_dumpf(reply, stdout, 0);
		putchar('\n');
		fflush(stdout);
	}
	json_decref(reply);
	return failed ? -1 : 0;
}

json_t *
client_query(struct client *client, const char *line, struct error *error)
{
	json_t *reply = NULL, *result = NULL;
	struct words words;
	char *text = NULL;
	bool printed;
	size_t len;
	FILE *out = open_memstream(&text, &len);

	if (out == NULL) {
		error_no_memory(error);
		return NULL;
	}
	if (words_split(&words, line, strlen(line), error) == 0 &&
	    send_words(client, json_pack("{sb}", "json", true), &words, error) == 0)
		reply = receive(client, out, &printed, error);
	fclose(out);
	if (reply != NULL && text_of(reply, "error") == NULL)
		result = json_loadb(text, len, 0, NULL);
	json_decref(reply);
	free(text);
	return result;
}

void
client_refresh(struct client *client)
{
	struct error ignored;

	json_decref(client_query(client, "show version", &ignored));
}

json_t *
client_complete(struct client *client, const struct words *words)
{
	json_t *reply, *choices;
	struct error error;
	bool printed;

	if (send_words(client, json_pack("{sb}", "complete", true), words, &error) != 0)
		return NULL;
	reply = receive(client, stdout, &printed, &error);
	choices = json_incref(json_object_get(reply, "choices"));
	json_decref(reply);
	return choices;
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
