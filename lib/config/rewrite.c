/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * A configuration as an edit of the file that a person wrote. A changed statement takes its old
 * line's place, and a new one follows the last line of its command, or else the end of the file.
 */
#include "config/config.h"
#include "config/text_file.h"

struct edit {
	const struct config *config;
	const struct config *in_file;
	FILE *out;
	const char *line_end;
	unsigned int last_lines[UINT8_MAX + 1]; /* by command, or 0 */
};

/* A line of the old file, and what of it is still to be written. */
struct old_line {
	unsigned int number;
	const char *text;
	int indent;
	const char *comment;
	int comment_len;
};

static const struct statement *
find_same_key(const struct config *config, const struct statement *statement)
{
	const struct statement *found = config_seek(config, statement->bytes, statement->key_len);

	return found != NULL && statement_compare(found, statement) == 0 ? found : NULL;
}

/* With no statement, only the comment. */
static void
write_line(const struct edit *edit, const struct statement *statement, struct old_line *old)
{
	char line[TEXT_LINE_MAX] = "";
	struct args args;

	if (statement != NULL) {
		statement_read(statement, &args);
		args_format_with_secrets(&args, line);
	}
	fprintf(edit->out, "%.*s%s%s%.*s%s", old->indent, old->text, line,
		statement != NULL && old->comment_len > 0 ? " " : "", old->comment_len,
		old->comment, edit->line_end);
	old->comment_len = 0;
	explicit_bzero(line, strlen(line));
}

static void
write_new_statements(const struct edit *edit, const struct command *command)
{
	struct old_line none = {.text = "", .comment = ""};
	struct statement_walk walk;

	STATEMENT_FOREACH(walk, edit->config, command, NULL)
		if (find_same_key(edit->in_file, walk.statement) == NULL)
			write_line(edit, walk.statement, &none);
}

/* Returns 1 if it has rewritten the line, and 0 if the line is to stay as it is. */
static int
update_line(const struct edit *edit, const struct args *args, struct old_line *old,
	    struct error *error)
{
	const struct statement *successors[PARTS_MAX];
	struct args parts[PARTS_MAX];
	unsigned int count = args_expand(args, parts);
	bool changed = false;

	for (unsigned int i = 0; i < count; i++) {
		struct statement *written = statement_new(&parts[i]);
		const struct statement *first;

		if (written == NULL)
			return error_no_memory(error);
		successors[i] = find_same_key(edit->config, written);
		changed |= successors[i] == NULL || !statement_equal(successors[i], written);
		first = find_same_key(edit->in_file, written);
		if (first == NULL || first->line != old->number)
			successors[i] = NULL;
		statement_free(written);
	}
	for (unsigned int i = 0; changed && i < count; i++)
		if (successors[i] != NULL)
			write_line(edit, successors[i], old);
	if (changed && old->comment_len > 0)
		write_line(edit, NULL, old);
	return changed;
}

/* A line with an error becomes a comment. */
static int
take_line(const struct edit *edit, unsigned int number, const char *text, size_t len,
	  struct error *error)
{
	struct old_line old = {number, text};
	struct args args = {0};
	struct words words;
	bool wrong = words_split(&words, text, len, error) != 0 ||
		     (words.count > 0 && statement_parse(&words, &args, error) != 0);
	int rewritten = 0;

	if (!wrong && words.count > 0) {
		while (text[old.indent] == ' ' || text[old.indent] == '\t')
			old.indent++;
		old.comment = text + words.comment_at;
		old.comment_len = (int)(len - words.comment_at);
		rewritten = update_line(edit, &args, &old, error);
	}
	if (rewritten == 0)
		fprintf(edit->out, "%s%.*s%s", wrong ? "# " : "", (int)len, text, edit->line_end);
	if (!wrong && words.count > 0 && edit->last_lines[command_index(args.command)] == number)
		write_new_statements(edit, args.command);
	explicit_bzero(words.storage, RTE_MIN(len + WORDS_MAX, sizeof(words.storage)));
	return rewritten < 0 ? -1 : 0;
}

static int
take_file(struct edit *edit, const char *path, struct error *error)
{
	struct text_file file;
	const char *text;
	size_t len;
	int found;

	if (text_open(&file, path, error) != 0)
		return -1;
	while ((found = text_next_line(&file, &text, &len, error)) > 0) {
		if (file.line == 1)
			edit->line_end = text_line_end(&file);
		if (take_line(edit, file.line, text, len, error) != 0)
			break;
	}
	text_close(&file);
	return found == 0 ? 0 : error_set(error, "%s:%u: %s", path, file.line, error->text);
}

int
config_rewrite(const struct config *config, const struct config *in_file, const char *path,
	       FILE *out, struct error *error)
{
	struct edit edit = {config, in_file, out, "\n"};

	for (const struct statement *s = config_first(in_file); s != NULL; s = config_next(s))
		edit.last_lines[s->bytes[0]] = RTE_MAX(edit.last_lines[s->bytes[0]], s->line);
	if (path != NULL && take_file(&edit, path, error) != 0)
		return -1;
	for (unsigned int i = 0; command_at(i) != NULL; i++)
		if (edit.last_lines[i] == 0)
			write_new_statements(&edit, command_at(i));
	return 0;
}
