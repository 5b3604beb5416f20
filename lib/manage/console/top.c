/* SPDX-License-Identifier: BSD-3-Clause */
/* `top`: the router's counters as rates, from the same views that `show` prints. */
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "manage/console/client.h"
#include "manage/socket/render.h"

#define INTERVAL_MS 1000
#define CLEAR_SCREEN "\033[H\033[J"

struct sample {
	double time;
	json_t *views;
};

/* Two samples of one object. */
struct change {
	json_t *before;
	json_t *after;
	double seconds;
};

static int
take_sample(struct client *client, struct sample *sample, struct error *error)
{
	static const char *const views[] = {"stats", "lcores", "ports", "map-cache summary"};
	struct timespec now;
	char line[32];

	sample->views = json_object();
	for (size_t i = 0; i < sizeof(views) / sizeof(views[0]); i++) {
		snprintf(line, sizeof(line), "show %s", views[i]);
		if (json_object_set_new(sample->views, views[i], client_query(client, line, error)))
			return -1;
	}
	clock_gettime(CLOCK_MONOTONIC, &now);
	sample->time = (double)now.tv_sec + (double)now.tv_nsec / 1e9;
	return 0;
}

static struct change
member(struct change whole, const char *key)
{
	return (struct change){json_object_get(whole.before, key),
			       json_object_get(whole.after, key), whole.seconds};
}

/* A counter that fell has been cleared. */
static json_int_t
rate(struct change counter)
{
	json_int_t before = json_integer_value(counter.before);
	json_int_t after = json_integer_value(counter.after);
	json_int_t grown = after >= before ? after - before : after;
	json_int_t tenths = (json_int_t)(10 * (double)grown / counter.seconds);

	return tenths < 10 ? grown > 0 : (tenths + 5) / 10;
}

static json_t *
rates(struct change counters)
{
	json_t *object = json_object(), *value;
	const char *key;

	json_object_foreach(counters.after, key, value)
		if (strcmp(key, "held") != 0)
			json_object_set_new(object, key, json_integer(rate(member(counters, key))));
	return object;
}

/* keys has the one that tells the rows apart, one more to copy, and then the counters. */
static json_t *
rate_table(struct change rows, const char *const *keys)
{
	json_t *table = json_array(), *row, *old;
	size_t i, j;

	json_array_foreach(rows.after, i, row) {
		json_t *id = json_object_get(row, keys[0]), *kind = json_object_get(row, keys[1]);
		json_t *out = json_pack("{sO? sO?}", keys[0], id, keys[1], kind);
		struct change change = {row, row, rows.seconds};

		json_array_foreach(rows.before, j, old)
			if (json_equal(id, json_object_get(old, keys[0])) &&
			    (change.before == row || j == i))
				change.before = old;
		for (const char *const *key = keys + 2; *key != NULL; key++)
			json_object_set_new(out, *key, json_integer(rate(member(change, *key))));
		if (json_object_get(row, "busy-ms") != NULL)
			json_object_set_new(out, "load-%",
					    json_integer(rate(member(change, "busy-ms")) / 10));
		json_array_append_new(table, out);
	}
	return table;
}

static void
print_screen(const struct sample *before, const struct sample *after, bool json)
{
	static const char *const lcore_keys[] = {"lcore", "job",     "received",
						 "sent",  "dropped", NULL};
	static const char *const port_keys[] = {"name", "link", "received", "sent", "missed", NULL};
	struct change views = {before->views, after->views, after->time - before->time};
	struct change stats = member(views, "stats");
	json_t *screen = json_pack("{sO? so so so so so}", "map-cache-entries",
				   member(member(views, "map-cache summary"), "entries").after,
				   "lcores", rate_table(member(views, "lcores"), lcore_keys),
				   "ports", rate_table(member(views, "ports"), port_keys),
				   "forwarding", rates(member(stats, "forwarding")), "drops",
				   rates(member(stats, "drops")), "control",
				   rates(member(stats, "control")));

	if (!json)
		fputs(isatty(STDOUT_FILENO) ? CLEAR_SCREEN "Rates a second; q quits.\n\n"
					    : "Rates a second.\n\n",
		      stdout);
	render_result(&(struct render){.json = json}, stdout, screen, false);
	fflush(stdout);
	json_decref(screen);
}

/* Ctrl-C comes as a key, so that the terminal is always put back. */
static bool
quit_is_pressed(bool keyboard)
{
	struct pollfd input = {.fd = keyboard ? STDIN_FILENO : -1, .events = POLLIN};
	char key = 'q';

	if (poll(&input, 1, INTERVAL_MS) <= 0)
		return false;
	return read(STDIN_FILENO, &key, 1) != 1 || key == 'q' || key == '\x03' || key == '\x04';
}

int
top_run(struct client *client, const struct words *words, struct error *error)
{
	char *end = NULL;
	long screens = words->count > 1 ? strtol(words->word[1], &end, 10) : -1;
	struct termios cooked, raw;
	struct sample before, after;
	bool keyboard;
	int ret;

	if (words->count > 2 || (end != NULL && (*end != '\0' || screens < 1)))
		return error_set(error, "usage: top [COUNT]");
	keyboard = isatty(STDOUT_FILENO) && tcgetattr(STDIN_FILENO, &cooked) == 0;
	if (keyboard) {
		raw = cooked;
		raw.c_lflag &= ~(ICANON | ECHO | ISIG);
		tcsetattr(STDIN_FILENO, TCSANOW, &raw);
	}
	ret = take_sample(client, &before, error);
	for (; ret == 0 && screens != 0 && !quit_is_pressed(keyboard); screens--) {
		ret = take_sample(client, &after, error);
		if (ret == 0)
			print_screen(&before, &after, client->json);
		json_decref(before.views);
		before = after;
	}
	json_decref(before.views);
	if (keyboard)
		tcsetattr(STDIN_FILENO, TCSANOW, &cooked);
	return ret;
}
