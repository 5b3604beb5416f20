/* SPDX-License-Identifier: BSD-3-Clause */
/* The interactive console, with libedit's line editing and history. */
#include <locale.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include <histedit.h>

#include "manage/client.h"

#define HISTORY_LINES 500

static const char *
prompt(EditLine *editor)
{
	(void)editor;
	return "pxtr> ";
}

static bool
is_only(const struct words *words, const char *word)
{
	return words->count == 1 && strcasecmp(words->word[0], word) == 0;
}

enum status
console_run(struct client *client)
{
	enum status status = STATUS_DONE;
	EditLine *editor;
	const char *line;
	HistEvent event;
	History *past;
	int len;

	setlocale(LC_CTYPE, "");
	editor = el_init("pxtr", stdin, stdout, stderr);
	past = history_init();
	history(past, &event, H_SETSIZE, HISTORY_LINES);
	el_set(editor, EL_HIST, history, past);
	el_set(editor, EL_PROMPT, prompt);
	el_set(editor, EL_EDITOR, "emacs");
	el_set(editor, EL_SIGNAL, 1);

	while (!client->lost && (line = el_gets(editor, &len)) != NULL) {
		struct words words;
		struct error error;
		int ret = words_split(&words, line, strlen(line), &error);

		if (ret == 0 && words.count == 0)
			continue;
		history(past, &event, H_ENTER, line);
		if (ret == 0 && (is_only(&words, "quit") || is_only(&words, "exit")))
			break;
		if (ret == 0 && is_only(&words, "?"))
			words.word[0] = "help";
		if (ret != 0 || client_run(client, &words, &error) != 0) {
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
