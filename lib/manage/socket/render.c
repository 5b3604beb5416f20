/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The text form follows from the JSON. An object is a list of names and values, and an array of
 * objects is a table. A row's own arrays, such as a mapping's locators or a port's addresses,
 * continue the row with a line for each member.
 */
#include "manage/socket/render.h"

#include <ctype.h>
#include <limits.h>
#include <string.h>
#include <sys/param.h>

#include "manage/socket/cell.h"

#define INDENT 2
#define GAP 2
/* In a longer list of counters the zeros are left out. */
#define SHORT_LIST 8
#define RANK_ALWAYS 0
#define RANK_NEVER UINT_MAX

/* Blanks wait for the next text, so that no line ends in them. */
struct line {
	FILE *out;
	int printed;
	int at;
};

static bool
is_table(const json_t *value)
{
	return json_is_object(json_array_get(value, 0));
}

/* The higher, the sooner a column gives way. */
static unsigned int
rank_of(const char *list, const char *key)
{
	unsigned int rank = RANK_ALWAYS;

	if (list == NULL)
		return rank;
	for (size_t len; *list != '\0'; list += len + (list[len] == ' ')) {
		len = strcspn(list, " ");
		if (len == strlen(key) && memcmp(list, key, len) == 0)
			return rank;
		rank += rank != RANK_ALWAYS || *list == '|';
	}
	return RANK_NEVER;
}

static void
widen(struct render *render, struct column *column, json_t *value)
{
	struct cell cell;

	cell_text(&cell, column->key, value);
	if (cell.len > column->width) {
		column->width = cell.len;
		render->needs_heading |= render->watched;
	}
	for (int at = 0, len; at < cell.len; at += len + 1) {
		len = (int)strcspn(cell.s + at, " ");
		column->longest_word = MAX(column->longest_word, len);
	}
	column->numeric |= json_is_number(value);
}

/* Makes or widens a column. */
static void
fit_column(struct render *render, const char *key, bool nested, json_t *value)
{
	struct column *column = render->columns, *end = column + render->column_count;
	json_t *member;
	size_t index;

	while (column < end && (column->nested != nested || strcmp(column->key, key) != 0))
		column++;
	if (column == render->columns + RENDER_COLUMNS_MAX)
		return;
	if (column == end) {
		*column = (struct column){.nested = nested, .rank = rank_of(render->wanted, key)};
		snprintf(column->key, sizeof(column->key), "%s", key);
		column->width = column->longest_word = (int)strlen(cell_label(key).s);
		render->column_count++;
		render->needs_heading |= column->rank != RANK_NEVER;
	}
	if (column->rank == RANK_NEVER)
		return;
	if (nested || !json_is_array(value))
		widen(render, column, value);
	else
		json_array_foreach(value, index, member)
			widen(render, column, member);
}

static json_t *
nested_rows(json_t *row)
{
	const char *key;
	json_t *value;

	json_object_foreach(row, key, value)
		if (is_table(value))
			return value;
	return NULL;
}

static void
fit_row(struct render *render, json_t *row, bool nested)
{
	json_t *value, *inner = nested ? NULL : nested_rows(row);
	const char *key;
	size_t index;

	json_object_foreach(row, key, value)
		if (value != inner && !(json_is_array(value) && json_array_size(value) == 0))
			fit_column(render, key, nested, value);
	json_array_foreach(inner, index, value)
		fit_row(render, value, true);
}

/* Returns false once the table fits, or has nothing more to give up. */
static bool
give_up_a_column(struct render *render, int indent)
{
	struct column *least = NULL;
	int width = indent - GAP;

	for (unsigned int i = 0; i < render->column_count; i++) {
		struct column *column = &render->columns[i];

		if (column->rank == RANK_NEVER)
			continue;
		width += GAP + column->width;
		if (column->rank > (least != NULL ? least->rank : RANK_ALWAYS))
			least = column;
	}
	if (width <= RENDER_WIDTH || least == NULL)
		return false;
	least->rank = RANK_NEVER;
	return true;
}

/* A row's own columns come before those of its nested rows. */
static unsigned int
list_shown(struct render *render, struct column *shown[RENDER_COLUMNS_MAX])
{
	unsigned int count = 0;

	for (unsigned int nested = 0; nested < 2; nested++)
		for (unsigned int i = 0; i < render->column_count; i++)
			if (render->columns[i].nested == nested &&
			    render->columns[i].rank != RANK_NEVER)
				shown[count++] = &render->columns[i];
	return count;
}

static int
spare_room(const struct column *column)
{
	return column->numeric ? 0 : column->room - (int)strlen(cell_label(column->key).s);
}

/* One that has given before, so that a row seldom breaks twice, or else the widest. */
static struct column *
find_giver(struct column *const *columns, unsigned int count)
{
	struct column *widest = NULL;

	for (unsigned int i = 0; i < count; i++) {
		if (spare_room(columns[i]) > 0 && columns[i]->room < columns[i]->width)
			return columns[i];
		if (spare_room(columns[i]) > (widest != NULL ? spare_room(widest) : 0))
			widest = columns[i];
	}
	return widest;
}

/* A column that would end beyond the edge moves left, at the cost of those before it. */
static void
share_room(struct render *render, int indent)
{
	struct column *shown[RENDER_COLUMNS_MAX];
	unsigned int count = list_shown(render, shown);
	int at = indent;

	for (unsigned int i = 0; i < count; i++) {
		int needed = i + 1 == count ? shown[i]->longest_word : shown[i]->width;
		struct column *giver;

		while (!render->filtered && at + needed > RENDER_WIDTH &&
		       (giver = find_giver(shown, i)) != NULL) {
			int taken = MIN(spare_room(giver), at + needed - RENDER_WIDTH);

			giver->room -= taken;
			at -= taken;
		}
		shown[i]->room = shown[i]->width;
		at += shown[i]->room + GAP;
	}
}

/* Text with blanks goes on below its own start. */
static void
put_text(struct line *line, const char *text, bool wrap)
{
	for (;;) {
		size_t len = strlen(text),
		       room = line->at < RENDER_WIDTH ? RENDER_WIDTH - line->at : 0;
		const char *blank = wrap && len > room ? memrchr(text, ' ', room + 1) : NULL;

		len = blank != NULL ? (size_t)(blank - text) : len;
		fprintf(line->out, "%*s%.*s", line->at - line->printed, "", (int)len, text);
		line->printed = line->at + (int)len;
		if (blank == NULL)
			return;
		fputc('\n', line->out);
		line->printed = 0;
		text = blank + 1;
	}
}

/* What a column has on one of a row's lines. With no row, its heading. */
static void
find_cell(struct cell *cell, const struct render *render, const struct column *column, json_t *row,
	  size_t index)
{
	json_t *value;

	cell->len = 0;
	if (row == NULL) {
		struct label label = cell_label(column->key);

		for (const char *c = label.s; *c != '\0'; c++)
			cell->s[cell->len++] = (char)toupper(*c);
		cell->s[cell->len] = '\0';
		return;
	}
	if (column->nested)
		row = json_array_get(nested_rows(row), index);
	value = json_object_get(row, column->key);
	if (!column->nested && json_array_size(value) > 0) {
		if (index < json_array_size(value))
			cell_text(cell, column->key, json_array_get(value, index));
	} else if (row != NULL && (column->nested || index == 0 || render->filtered)) {
		cell_text(cell, column->key, value);
	}
}

static void
print_line(struct render *render, FILE *out, int indent, json_t *row, size_t index)
{
	struct column *shown[RENDER_COLUMNS_MAX];
	unsigned int count = list_shown(render, shown);
	struct line line = {out, .at = indent};
	struct cell cell;

	for (unsigned int i = 0; i < count; i++) {
		int next = line.at + shown[i]->room + GAP;

		find_cell(&cell, render, shown[i], row, index);
		line.at += shown[i]->numeric ? shown[i]->room - cell.len : 0;
		if (cell.len > 0 && line.printed > 0 && line.printed + GAP > line.at) {
			fputc('\n', out);
			line.printed = 0;
		}
		if (cell.len > 0)
			put_text(&line, cell.s,
				 i + 1 == count && !shown[i]->numeric && !render->filtered);
		line.at = next;
	}
	fputc('\n', out);
}

static size_t
count_lines(const struct render *render, json_t *row)
{
	size_t lines = 1;

	for (unsigned int i = 0; i < render->column_count; i++) {
		const struct column *column = &render->columns[i];
		size_t size = json_array_size(column->nested ? nested_rows(row)
							     : json_object_get(row, column->key));

		if (column->rank != RANK_NEVER && size > lines)
			lines = size;
	}
	return lines;
}

static void
print_table(struct render *render, FILE *out, int indent, json_t *rows)
{
	size_t index;
	json_t *row;

	json_array_foreach(rows, index, row)
		fit_row(render, row, false);
	while (render->needs_heading && give_up_a_column(render, indent))
		continue;
	share_room(render, indent);
	if (render->needs_heading)
		print_line(render, out, indent, NULL, 0);
	render->needs_heading = false;
	json_array_foreach(rows, index, row)
		for (size_t i = 0, lines = count_lines(render, row); i < lines; i++)
			print_line(render, out, indent, row, i);
}

static void
print_member(FILE *out, int indent, int width, const char *key, json_t *value)
{
	size_t members = json_array_size(value);
	struct cell cell;

	for (size_t i = 0; i == 0 || i < members; i++)
		fprintf(out, "%*s%-*s  %s\n", indent, "", width, i == 0 ? cell_label(key).s : "",
			cell_text(&cell, key, members > 0 ? json_array_get(value, i) : value));
}

static void print_rows(const struct render *render, FILE *out, int indent, json_t *rows);

static void
print_object(const struct render *render, FILE *out, int indent, json_t *object, bool sparse)
{
	const char *key;
	json_t *value;
	int width = 0;

	json_object_foreach(object, key, value)
		if (!(sparse && cell_is_zero(value)) && (int)strlen(cell_label(key).s) > width)
			width = (int)strlen(cell_label(key).s);
	if (width == 0)
		fprintf(out, "%*snone\n", indent, "");
	json_object_foreach(object, key, value) {
		if (json_is_object(value) || is_table(value))
			fprintf(out, "%*s%s:\n", indent, "", key);
		if (json_is_object(value))
			print_object(render, out, indent + INDENT, value,
				     json_object_size(value) > SHORT_LIST);
		else if (is_table(value) && render->detail)
			print_rows(render, out, indent + INDENT, value);
		else if (is_table(value))
			print_table(&(struct render){.filtered = render->filtered}, out,
				    indent + INDENT, value);
		else if (!(sparse && cell_is_zero(value)))
			print_member(out, indent, width, key, value);
	}
}

/* In detail, each row is a paragraph. */
static void
print_rows(const struct render *render, FILE *out, int indent, json_t *rows)
{
	size_t index;
	json_t *row;

	json_array_foreach(rows, index, row) {
		if (index > 0 || (indent == 0 && render->rows > 0))
			fputc('\n', out);
		print_object(render, out, indent, row, false);
	}
}

/* One that is indented explains the one before, and may be wrapped. The others are commands. */
static void
print_lines(FILE *out, json_t *lines)
{
	struct cell cell;
	size_t index;
	json_t *text;

	json_array_foreach(lines, index, text) {
		struct line line = {out, .at = (int)strspn(cell_text(&cell, "", text), " ")};

		put_text(&line, cell.s + line.at, line.at > 0);
		fputc('\n', out);
	}
}

static void
render_text(struct render *render, FILE *out, json_t *result, bool more)
{
	if (json_is_object(result))
		print_object(render, out, 0, result, false);
	else if (!is_table(result))
		print_lines(out, result);
	else if (render->detail)
		print_rows(render, out, 0, result);
	else
		print_table(render, out, 0, result);
	render->rows += json_array_size(result);
	if (json_is_array(result) && !more && render->rows == 0 && !render->filtered)
		fputs("# none\n", out);
}

static void
render_json(struct render *render, FILE *out, json_t *result, bool more)
{
	size_t index;
	json_t *row;

	if (json_is_object(result)) {
		json_dumpf(result, out, 0);
		fputc('\n', out);
		return;
	}
	json_array_foreach(result, index, row) {
		fputs(render->rows++ == 0 ? "[\n" : ",\n", out);
		json_dumpf(row, out, JSON_ENCODE_ANY);
	}
	if (!more)
		fputs(result == NULL	  ? "{\"ok\": true}\n"
		      : render->rows == 0 ? "[]\n"
					  : "\n]\n",
		      out);
}

void
render_result(struct render *render, FILE *out, json_t *result, bool more)
{
	(render->json ? render_json : render_text)(render, out, result, more);
}
