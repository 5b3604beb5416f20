/* SPDX-License-Identifier: BSD-3-Clause */
/* The interactive console, with libedit's line editing and history. The router knows the words. */
#include <locale.h>
#include <signal.h>
#include <string.h>
#include <strings.h>
#include <sys/socket.h>
#include <unistd.h>

#include <histedit.h>

#include "manage/console/client.h"

#define HISTORY_LINES 500
#define CHOICE_WIDTH 22

static volatile sig_atomic_t busy_fd, interrupted;
static bool discarded;

static const char *
prompt(EditLine *editor)
{
	struct client *client;

	el_get(editor, EL_CLIENTDATA, &client);
	return client->unsaved ? "*pxtr> " : "pxtr> ";
}

/* The choices for the word at the cursor. NULL inside quotes and comments. */
static json_t *
find_choices(EditLine *editor, struct words *words)
{
	const LineInfo *line = el_line(editor);
	size_t len = line->cursor - line->buffer;
	struct client *client;
	struct error error;

	if (words_split(words, line->buffer, len, &error) != 0 || words->count == WORDS_MAX ||
	    memchr(line->buffer, '#', len) != NULL)
		return NULL;
	if (words->count == 0 || line->cursor[-1] == ' ')
		words->word[words->count++] = "";
	el_get(editor, EL_CLIENTDATA, &client);
	return client_complete(client, words);
}

/* Each with the first sentence of its help. */
static unsigned char
list_choices(json_t *choices)
{
	const char *word;
	json_t *value;

	putchar('\n');
	json_object_foreach(choices, word, value) {
		const char *help = json_string_value(value), *stop = strstr(help, ". ");

		printf("  %-*s %.*s\n", help[0] != '\0' ? CHOICE_WIDTH : 0, word,
		       stop != NULL ? (int)(stop + 1 - help) : (int)strlen(help), help);
	}
	if (json_object_size(choices) == 0)
		puts("  nothing can follow");
	fflush(stdout);
	return CC_REDISPLAY;
}

static unsigned char
on_question_mark(EditLine *editor, int key)
{
	struct words words;
	json_t *choices = find_choices(editor, &words);
	unsigned char outcome = CC_REFRESH;

	if (choices != NULL)
		outcome = list_choices(choices);
	else
		el_insertstr(editor, (char[]){(char)key, '\0'});
	json_decref(choices);
	return outcome;
}

static unsigned char
on_tab(EditLine *editor, int key)
{
	unsigned char outcome = CC_REFRESH;
	char common[TEXT_LINE_MAX] = "";
	const char *word, *typed;
	struct words words;
	json_t *help, *choices = find_choices(editor, &words);
	bool first = true;

	(void)key;
	if (json_object_size(choices) == 0) {
		json_decref(choices);
		return CC_ERROR;
	}
	json_object_foreach(choices, word, help) {
		size_t same = 0;

		if (word[0] == '|' && json_object_size(choices) > 1)
			continue;
		if (first && word[0] != '<')
			snprintf(common, sizeof(common), "%s ", word);
		while (word[same] != '\0' && word[same] == common[same])
			same++;
		if (!first)
			common[same] = '\0';
		first = false;
	}
	typed = words.word[words.count - 1];
	if (strlen(common) > strlen(typed)) {
		el_deletestr(editor, (int)strlen(typed));
		el_insertstr(editor, common);
	} else {
		outcome = list_choices(choices);
	}
	json_decref(choices);
	return outcome;
}

static unsigned char
on_ctrl_c(EditLine *editor, int key)
{
	(void)key;
	discarded = true;
	puts("^C");
	fflush(stdout);
	/* An empty line would be taken for the end of the input. */
	el_insertstr(editor, "\n");
	return CC_NEWLINE;
}

static EditLine *
editor_new(struct client *client, History *past)
{
	EditLine *editor = el_init("pxtr", stdin, stdout, stderr);

	el_set(editor, EL_CLIENTDATA, client);
	el_set(editor, EL_HIST, history, past);
	el_set(editor, EL_PROMPT, prompt);
	el_set(editor, EL_EDITOR, "emacs");
	el_set(editor, EL_SIGNAL, 1);
	el_set(editor, EL_ADDFN, "complete", "Complete the word", on_tab);
	el_set(editor, EL_ADDFN, "choices", "List what may follow", on_question_mark);
	el_set(editor, EL_BIND, "^I", "complete", NULL);
	el_set(editor, EL_BIND, "?", "choices", NULL);
	el_set(editor, EL_BIND, "^R", "em-inc-search-prev", NULL);
	el_set(editor, EL_BIND, "^W", "ed-delete-prev-word", NULL);
	/*
	 * At the prompt it is a key: a signal would also reach the router, or a script around us.
	 */
	el_set(editor, EL_SETTY, "-d", "-intr", "intr=", NULL);
	el_set(editor, EL_ADDFN, "discard", "Discard the line", on_ctrl_c);
	el_set(editor, EL_BIND, "^C", "discard", NULL);
	return editor;
}

/*
 * A mistyped command's secret is not kept either. Only what may be `key` abbreviates the keyword.
 */
static bool
has_secret(const struct words *words)
{
	for (unsigned int i = 2; i + 1 < words->count; i++) {
		bool may_be_key = strncasecmp(words->word[0], "k", 1) == 0;
		size_t len = may_be_key ? strlen(words->word[i]) : sizeof("secret");

		if (strncasecmp(words->word[i], "secret", len) == 0)
			return true;
	}
	return false;
}

static bool
abbreviates(const struct words *words, const char *command, size_t least)
{
	size_t len = strlen(words->word[0]);

	return len >= least && strncasecmp(words->word[0], command, len) == 0;
}

static void
on_interrupt(int signal)
{
	(void)signal;
	interrupted = 1;
	shutdown(busy_fd, SHUT_RDWR);
}

/* Ctrl-C ends the command, and not the console: it hangs up, and calls again. */
static int
run_interruptibly(struct client *client, const struct words *words, struct error *error)
{
	struct sigaction before, during = {.sa_handler = on_interrupt};
	bool on_terminal = isatty(STDIN_FILENO);
	const struct client old = *client;
	int ret;

	busy_fd = fileno(client->stream);
	interrupted = 0;
	sigaction(SIGINT, on_terminal ? &during : NULL, &before);
	ret = (abbreviates(words, "top", 2) ? top_run : client_run)(client, words, error);
	sigaction(SIGINT, &before, NULL);
	if (!interrupted)
		return ret;
	clearerr(stdout);
	putchar('\n');
	client_close(client);
	ret = client_open(client, client->path, client->json, error);
	client->lost = ret != 0;
	client->stops_router = old.stops_router;
	client->unsaved = old.unsaved;
	return ret;
}

/* Where leaving would lose unsaved changes, it has to be asked for twice in a row. */
static bool
may_leave(struct client *client, bool *asked)
{
	if (!isatty(STDIN_FILENO) || *asked)
		return true;
	client_refresh(client);
	if (!client->unsaved)
		return true;
	fputs(client->stops_router
		      ? "There are unsaved changes: `save` them, or `quit` again to lose them.\n"
		      : "There are unsaved changes, which a restart would lose: `save` keeps them.\n",
	      stderr);
	*asked = true;
	return !client->stops_router;
}

enum status
console_run(struct client *client)
{
	enum status status = STATUS_DONE;
	EditLine *editor;
	const char *line;
	HistEvent event;
	History *past;
	bool leaving = false;
	int len;

	setlocale(LC_CTYPE, "");
	past = history_init();
	history(past, &event, H_SETSIZE, HISTORY_LINES);
	history(past, &event, H_SETUNIQUE, 1);
	editor = editor_new(client, past);

	if (isatty(STDIN_FILENO))
		client_refresh(client);
	while (!client->lost) {
		struct words words;
		struct error error;
		int ret;

		line = el_gets(editor, &len);
		discarded &= line != NULL;
		line = line ?: "quit";
		ret = words_split(&words, line, discarded ? 0 : strlen(line), &error);
		discarded = false;
		if (ret == 0 && words.count == 0)
			continue;
		if (!has_secret(&words))
			history(past, &event, H_ENTER, line);
		if (ret == 0 &&
		    (abbreviates(&words, "quit", 1) || abbreviates(&words, "exit", 2))) {
			if (may_leave(client, &leaving))
				break;
			continue;
		}
		leaving = false;
		if (ret == 0 && abbreviates(&words, "?", 1))
			words.word[0] = "help";
		client->abbreviated = true;
		if (ret != 0 || run_interruptibly(client, &words, &error) != 0) {
			fprintf(stderr, "%s\n", error.text);
			/* A person has seen the error. A script needs the exit code. */
			if (client->lost || !isatty(STDIN_FILENO))
				status = STATUS_FAILED;
		}
	}
	history_end(past);
	el_end(editor);
	return status;
}
