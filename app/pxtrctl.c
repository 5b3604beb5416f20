/* SPDX-License-Identifier: BSD-3-Clause */
/* pxtrctl: sends commands to a running pxtr. */
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "manage/console/client.h"
#include "version.h"

struct options {
	const char *socket;
	const char *file;
	bool json;
	bool complete;
	char **words; /* the command's, which options may stand among */
	int word_count;
};

static const char usage[] =
	"usage: pxtrctl [--socket PATH] [--json] [COMMAND ... | -f FILE]\n"
	"\n"
	"Sends a command to a running pxtr. With none, opens the console.\n"
	"`pxtrctl help` lists the commands, and `pxtrctl top [COUNT]` shows live rates.\n"
	"\n"
	"  --socket PATH  the router's management socket (" SOCKET_PATH_DEFAULT ")\n"
	"  --json         print one JSON value for each command\n"
	"  -f FILE        run the commands in a file, or in stdin for -, until one fails\n"
	"  --complete     print what the last word could become, for a shell\n"
	"  --help, --version\n";

static _Noreturn void
misused(void)
{
	fputs("Try 'pxtrctl --help'.\n", stderr);
	exit(STATUS_USAGE);
}

/* Within a command a secret may be anything, and other values may begin with a hyphen too. */
static bool
is_value(const struct options *options, const char *next)
{
	int count = options->word_count;

	if (count > 3 && strcasecmp(options->words[0], "key") == 0 &&
	    strcasecmp(options->words[count - 1], "secret") == 0)
		return true;
	return strncmp(next, "--", 2) != 0 && strcmp(next, "-f") != 0 && strcmp(next, "-h") != 0;
}

/* The words are gathered in the part of argv that has been read. */
static int
next_option(int argc, char **argv, const struct option *known, struct options *options)
{
	while (optind < argc && (argv[optind][0] != '-' || argv[optind][1] == '\0' ||
				 (options->word_count > 0 && is_value(options, argv[optind]))))
		options->words[options->word_count++] = argv[optind++];
	return getopt_long(argc, argv, "+f:h", known, NULL);
}

static void
parse_options(int argc, char **argv, struct options *options)
{
	static const struct option known[] = {
		{"complete", no_argument, NULL, 'c'},
		{"file", required_argument, NULL, 'f'},
		{"help", no_argument, NULL, 'h'},
		{"json", no_argument, NULL, 'j'},
		{"socket", required_argument, NULL, 's'},
		{"version", no_argument, NULL, 'v'},
		{0},
	};
	int option;

	while ((option = next_option(argc, argv, known, options)) != -1) {
		switch (option) {
		case 'c':
			options->complete = true;
			break;
		case 'f':
			options->file = optarg;
			break;
		case 'j':
			options->json = true;
			break;
		case 's':
			options->socket = optarg;
			break;
		case 'h':
			fputs(usage, stdout);
			exit(STATUS_DONE);
		case 'v':
			puts("pxtrctl " PXTR_VERSION);
			exit(STATUS_DONE);
		default:
			misused();
		}
	}
	while (optind < argc)
		options->words[options->word_count++] = argv[optind++];
	if (options->file != NULL && options->word_count > 0) {
		fputs("pxtrctl: give either a command or -f FILE\n", stderr);
		misused();
	}
}

static int
print_choices(struct client *client, const struct words *words)
{
	json_t *help, *choices = client_complete(client, words);
	const char *word;

	json_object_foreach(choices, word, help)
		if (word[0] != '<' && word[0] != '|')
			puts(word);
	json_decref(choices);
	return 0;
}

/* The shell has split the words already, unless the whole command came in one argument. */
static int
run_arguments(struct client *client, int count, char **arguments, bool complete,
	      struct error *error)
{
	struct words words = {.count = count};

	if (count < 1 || count > WORDS_MAX)
		return error_set(error, "a command has 1 to %u words", WORDS_MAX);
	for (int i = 0; i < count; i++)
		words.word[i] = arguments[i];
	if (complete)
		return print_choices(client, &words);
	if (count == 1 && words_split(&words, arguments[0], strlen(arguments[0]), error) != 0)
		return -1;
	if (words.count > 0 && strcasecmp(words.word[0], "top") == 0)
		return top_run(client, &words, error);
	return client_run(client, &words, error);
}

int
main(int argc, char **argv)
{
	struct options options = {.socket = SOCKET_PATH_DEFAULT, .words = argv + 1};
	enum status status = STATUS_FAILED;
	struct client client;
	struct error error;

	parse_options(argc, argv, &options);
	if (client_open(&client, options.socket, options.json, &error) != 0) {
		fprintf(stderr, "pxtrctl: %s\n", error.text);
		return STATUS_FAILED;
	}

	if (options.file == NULL && options.word_count == 0)
		status = console_run(&client);
	else if (options.file != NULL ? client_run_file(&client, options.file, &error)
				      : run_arguments(&client, options.word_count, options.words,
						      options.complete, &error))
		fprintf(stderr, "%s%s\n", options.file != NULL ? "" : "pxtrctl: ", error.text);
	else
		status = STATUS_DONE;
	client_close(&client);
	return status;
}
