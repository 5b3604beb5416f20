/* SPDX-License-Identifier: BSD-3-Clause */
/* Answers one request from the management socket, on its client's thread. */
#include <poll.h>
#include <stdlib.h>

#include "commands/dispatch.h"
#include "commands/json_text.h"
#include "manage/socket/complete.h"
#include "manage/socket/listener.h"
#include "manage/socket/protocol.h"
#include "manage/socket/render.h"

#define WAIT_STEP_MS 5

static int
send_page(int fd, struct render *render, json_t *result, bool more)
{
	char *text = NULL;
	size_t len = 0;
	FILE *out = open_memstream(&text, &len);
	int ret;

	if (out == NULL)
		return -1;
	render_result(render, out, result, more);
	fclose(out);
	ret = len > 0 ? protocol_send(fd, json_pack("{so}", "output", json_text(text))) : 0;
	free(text);
	return ret;
}

static bool
hangs_up_meanwhile(int fd)
{
	return poll(&(struct pollfd){.fd = fd}, 1, WAIT_STEP_MS) > 0;
}

/* The next page is not made until the client has taken the last, so a slow one costs nothing. */
static int
run_call(int fd, struct call *call, bool json, bool terminal)
{
	struct render render = {.json = json, .watched = terminal};
	int ret;

	do {
		ret = dispatch_call(call);
		render.watched |= call->waiting;
		if (ret != 0 && render.rows > 0) {
			/* What was printed still has to be a whole JSON value. */
			json_decref(call->result);
			call->result = json_array();
			send_page(fd, &render, call->result, false);
		} else if (ret == 0 && (send_page(fd, &render, call->result, call->more) != 0 ||
					(call->waiting && hangs_up_meanwhile(fd)))) {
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

int
request_answer(int fd, json_t *request)
{
	struct call call = {0};
	struct words words;
	json_t *status;
	int ret = read_words(request, &words, &call.error);

	if (ret == 0 && asks(request, "complete")) {
		status = json_pack("{si so}", "status", STATUS_DONE, "choices", complete(&words));
	} else if (ret != 0 ||
		   (asks(request, "abbreviated") && expand_words(&words, &call.error) != 0) ||
		   command_parse(&words, &call.args, &call.error) != 0 ||
		   run_call(fd, &call, asks(request, "json"), asks(request, "terminal")) != 0) {
		status = refusal(call.error, call.details);
	} else {
		status = json_pack("{si}", "status", STATUS_DONE);
	}
	free(call.details);
	json_decref(request);
	return protocol_send(fd, status);
}
