/* SPDX-License-Identifier: BSD-3-Clause */
/* Answers one request from the management socket, on its client's thread. */
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "commands/change_log.h"
#include "commands/dispatch.h"
#include "commands/json_text.h"
#include "manage/socket/complete.h"
#include "manage/socket/filter.h"
#include "manage/socket/listener.h"
#include "manage/socket/protocol.h"
#include "manage/socket/render.h"

#define WAIT_STEP_MS 5

/* A result's way to the client. */
struct output {
	int fd;
	struct render render;
	struct filters filters;
};

static int
send_text(const struct output *output, json_t *text)
{
	return protocol_send(output->fd, json_pack("{so}", "output", text));
}

static int
send_page(struct output *output, json_t *result, bool more)
{
	char *text = NULL;
	size_t len = 0;
	FILE *out = open_memstream(&text, &len);
	int ret;

	if (out == NULL)
		return -1;
	render_result(&output->render, out, result, more);
	fclose(out);
	if (output->render.filtered)
		filters_apply(&output->filters, text);
	ret = text[0] != '\0' ? send_text(output, json_text(text)) : 0;
	free(text);
	if (ret == 0 && !more && filters_only_count(&output->filters))
		ret = send_text(output, json_sprintf("%zu\n", output->filters.lines));
	return ret;
}

static bool
hangs_up_meanwhile(int fd)
{
	return poll(&(struct pollfd){.fd = fd}, 1, WAIT_STEP_MS) > 0;
}

/* The next page is not made until the client has taken the last, so a slow one costs nothing. */
static int
run_call(struct output *output, struct call *call)
{
	int ret;

	do {
		ret = dispatch_call(call);
		output->render.watched |= call->waiting;
		if (ret != 0 && output->render.rows > 0) {
			/* What was printed still has to be a whole JSON value. */
			json_decref(call->result);
			call->result = json_array();
			send_page(output, call->result, false);
		} else if (ret == 0 && (send_page(output, call->result, call->more) != 0 ||
					(call->waiting && hangs_up_meanwhile(output->fd)))) {
			dispatch_abandon(call);
			ret = error_set(&call->error, "the client has gone");
		}
		json_decref(call->result);
	} while (ret == 0 && call->more);
	return ret;
}

/* The string takes the array's place, and so lasts as long as the request. */
static void
join_bytes(json_t *list, size_t index)
{
	json_t *bytes = json_array_get(list, index);
	size_t len = json_array_size(bytes);
	char word[TEXT_LINE_MAX];

	if (len == 0 || len > sizeof(word))
		return;
	for (size_t i = 0; i < len; i++)
		word[i] = (char)json_integer_value(json_array_get(bytes, i));
	json_array_set_new(list, index, json_stringn_nocheck(word, len));
}

static int
read_words(json_t *request, struct words *words, struct error *error)
{
	json_t *list = json_object_get(request, "words");

	words->count = json_array_size(list);
	if (words->count == 0 || words->count > WORDS_MAX)
		return error_set(error, "a command has 1 to %u words", WORDS_MAX);
	for (unsigned int i = 0; i < words->count; i++) {
		join_bytes(list, i);
		words->word[i] = json_string_value(json_array_get(list, i));
		if (words->word[i] == NULL)
			return error_set(error, "a word must be a string");
	}
	return 0;
}

static json_t *
refusal(struct error error, const char *details)
{
	return json_pack("{si so so*}", "status", STATUS_FAILED, "error",
			 json_text(text_defuse(error.text)), "details",
			 details != NULL ? json_text(details) : NULL);
}

int
request_refuse(int fd, const struct error *error)
{
	return protocol_send(fd, refusal(*error, NULL));
}

static bool
asks(json_t *request, const char *option)
{
	return json_is_true(json_object_get(request, option));
}

struct requester
requester_of(int fd)
{
	struct ucred credentials = {.uid = (uid_t)-1};
	socklen_t len = sizeof(credentials);
	struct requester requester = {fd};

	getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &credentials, &len);
	requester.is_root = credentials.uid == 0;
	change_log_name_user(credentials.uid, requester.user, sizeof(requester.user));
	return requester;
}

static int
read_command(json_t *request, struct words *words, struct call *call, struct output *output)
{
	bool abbreviated = asks(request, "abbreviated");
	const struct command *command;

	if (filters_take(&output->filters, words, abbreviated, &call->error) != 0 ||
	    (abbreviated && expand_words(words, &call->error) != 0) ||
	    command_parse(words, &call->args, &call->error) != 0)
		return -1;
	command = call->args.command;
	output->render = (struct render){
		.json = asks(request, "json"),
		.watched = asks(request, "terminal") && output->filters.count == 0,
		.detail = command->columns != NULL && arg(&call->args, "detail")->given,
		.filtered = output->filters.count > 0,
		.wanted = command->columns,
	};
	if (output->render.json && output->render.filtered)
		return error_set(&call->error, "a filter is for text: leave it out, or --json");
	return 0;
}

static json_t *
run_request(const struct requester *from, json_t *request, struct words *words)
{
	const char *sudo_user = json_string_value(json_object_get(request, "sudo-user"));
	struct call call = {.directory = json_string_value(json_object_get(request, "directory"))};
	struct output output = {from->fd};
	char user[2 * sizeof(from->user)];
	struct error warning;
	json_t *status;

	/* Root could forge any record, so its word is as good as the kernel's. */
	snprintf(user, sizeof(user),
		 from->is_root && sudo_user != NULL ? "%s (sudo by %.32s)" : "%s", from->user,
		 sudo_user);
	call.user = text_defuse(user);
	words->cut = asks(request, "cut");
	if (read_command(request, words, &call, &output) != 0 || run_call(&output, &call) != 0) {
		status = refusal(call.error, call.details);
	} else {
		status = json_pack("{si so*}", "status", STATUS_DONE, "details",
				   call.details != NULL ? json_text(call.details) : NULL);
		if (args_mistyped(&call.args, words, &warning))
			json_object_set_new(status, "details",
					    json_sprintf("warning: %s\n", warning.text));
		if (call.args.command->kind != COMMAND_ACTION)
			json_object_set(status, "changed", json_true());
	}
	if (dispatch_is_unsaved())
		json_object_set(status, "unsaved", json_true());
	free(call.details);
	return status;
}

int
request_answer(const struct requester *from, json_t *request)
{
	struct words words;
	struct error error;
	json_t *status;

	if (read_words(request, &words, &error) != 0)
		status = refusal(error, NULL);
	else if (asks(request, "complete"))
		status = json_pack("{si so}", "status", STATUS_DONE, "choices", complete(&words));
	else
		status = run_request(from, request, &words);
	json_decref(request);
	return protocol_send(from->fd, status);
}
