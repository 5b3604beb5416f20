/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The text form follows from the JSON. An object is a list of names and values, and an array of
 * objects is a table. A row's own array of objects, such as a mapping's locators, continues the row
 * with a line for each.
 */
#include "manage/socket/render.h"

#include <ctype.h>
#include <string.h>

#define CELL_MAX 4096
#define INDENT 2
/* In a longer list of counters the zeros are left out. */
#define SHORT_LIST 8

struct cell {
	int len;
	char s[CELL_MAX];
};

/* Control characters could rewrite the operator's terminal. */
static void
cell_add(struct cell *cell, const char *text)
{
	for (; *text != '\0' && cell->len < CELL_MAX - 1; text++)
		cell->s[cell->len++] = (char)(iscntrl((unsigned char)*text) ? '?' : *text);
	cell->s[cell->len] = '\0';
}

static bool
is_zero(const json_t *value)
{
	return json_is_integer(value) && json_integer_value(value) == 0;
}

static void
cell_fill(struct cell *cell, json_t *value)
{
	int start = cell->len;
	char number[32];
	const char *key;
	json_t *member;
	size_t index;

	if (json_is_string(value)) {
		cell_add(cell, json_string_value(value));
	} else if (json_is_integer(value)) {
		snprintf(number, sizeof(number), "%" JSON_INTEGER_FORMAT,
			 json_integer_value(value));
		cell_add(cell, number);
	} else if (json_is_real(value)) {
		snprintf(number, sizeof(number), "%.3f", json_real_value(value));
		cell_add(cell, number);
	} else if (json_is_boolean(value)) {
		cell_add(cell, json_is_true(value) ? "yes" : "no");
	}
	json_array_foreach(value, index, member) {
		cell_add(cell, index > 0 ? "," : "");
		cell_fill(cell, member);
	}
	json_object_foreach(value, key, member) {
		if (is_zero(member))
			continue;
		cell_add(cell, cell->len > start ? "," : "");
		cell_add(cell, key);
		cell_add(cell, "=");
		cell_fill(cell, member);
	}
	if (cell->len == start)
		cell_add(cell, "-");
}

static const char *
cell_text(struct cell *cell, json_t *value)
{
	cell->len = 0;
	cell_fill(cell, value);
	return cell->s;
}

static bool
is_table(const json_t *value)
{
	return json_is_object(json_array_get(value, 0));
}

/* Makes or widens a column. */
static void
fit_column(struct render *render, const char *key, bool nested, json_t *value)
{
	struct column *column = render->columns, *end = column + render->column_count;
	struct cell cell;

	while (column < end && (column->nested != nested || strcmp(column->key, key) != 0))
		column++;
	if (column == render->columns + RENDER_COLUMNS_MAX)
		return;
	if (column == end) {
		column->width = snprintf(column->key, sizeof(column->key), "%s", key);
		column->nested = nested;
		render->column_count++;
		render->needs_heading = true;
	}
	cell_text(&cell, value);
	if (cell.len > column->width) {
		column->width = cell.len;
		render->needs_heading |= render->watched;
	}
	column->numeric |= json_is_number(value);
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

/* Blanks wait in *gap for the next text, so that no line ends in them. */
static void
print_cell(FILE *out, int *gap, const struct column *column, json_t *row, bool heading)
{
	struct cell cell;

	cell.len = 0;
	if (heading)
		for (const char *c = column->key; *c != '\0'; c++)
			cell.s[cell.len++] = (char)toupper(*c);
	else if (row != NULL)
		cell_text(&cell, json_object_get(row, column->key));

	*gap += column->numeric ? column->width - cell.len : 0;
	if (cell.len > 0) {
		fprintf(out, "%*s%.*s", *gap, "", cell.len, cell.s);
		*gap = 0;
	}
	*gap += 2 + (column->numeric ? 0 : column->width - cell.len);
}

/* With neither row, the heading. */
static void
print_line(const struct render *render, FILE *out, int indent, json_t *row, json_t *inner)
{
	for (unsigned int nested = 0; nested < 2; nested++)
		for (unsigned int i = 0; i < render->column_count; i++)
			if (render->columns[i].nested == nested)
				print_cell(out, &indent, &render->columns[i], nested ? inner : row,
					   row == NULL && inner == NULL);
	fputc('\n', out);
}

static void
print_table(struct render *render, FILE *out, int indent, json_t *rows)
{
	size_t index;
	json_t *row;

	json_array_foreach(rows, index, row)
		fit_row(render, row, false);
	if (render->needs_heading)
		print_line(render, out, indent, NULL, NULL);
	render->needs_heading = false;
	json_array_foreach(rows, index, row) {
		json_t *inner = nested_rows(row);

		print_line(render, out, indent, row, json_array_get(inner, 0));
		for (size_t i = 1; i < json_array_size(inner); i++)
			print_line(render, out, indent, NULL, json_array_get(inner, i));
	}
}

static void
print_object(FILE *out, int indent, json_t *object)
{
	bool sparse = indent > 0 && json_object_size(object) > SHORT_LIST;
	struct cell cell;
	const char *key;
	json_t *value;
	int width = 0;

	json_object_foreach(object, key, value)
		if (!(sparse && is_zero(value)) && (int)strlen(key) > width)
			width = (int)strlen(key);
	if (width == 0)
		fprintf(out, "%*snone\n", indent, "");
	json_object_foreach(object, key, value) {
		if (json_is_object(value) || is_table(value))
			fprintf(out, "%*s%s:\n", indent, "", key);
		if (json_is_object(value))
			print_object(out, indent + INDENT, value);
		else if (is_table(value))
			print_table(&(struct render){0}, out, indent + INDENT, value);
		else if (!(sparse && is_zero(value)))
			fprintf(out, "%*s%-*s  %s\n", indent, "", width, key,
				cell_text(&cell, value));
	}
}

static void
render_text(struct render *render, FILE *out, json_t *result, bool more)
{
	struct cell cell;
	size_t index;
	json_t *line;

	if (json_is_object(result)) {
		print_object(out, 0, result);
	} else if (is_table(result)) {
		print_table(render, out, 0, result);
	} else {
		json_array_foreach(result, index, line)
			fprintf(out, "%s\n", cell_text(&cell, line));
	}
	render->rows += json_array_size(result);
	if (json_is_array(result) && !more && render->rows == 0)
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
