/* SPDX-License-Identifier: BSD-3-Clause */
/* The language with commands of its own, linked without the router and the faces. */
#include <sys/mman.h>
#include <unistd.h>

#include "config/checks.h"
#include "test/support/check.h"

static int
check_guest(const struct config *config, const struct args *args, struct error *error)
{
	struct args table;

	if (!config_find(config, "table", arg(args, "table"), &table))
		return error_set(error, "there is no table %s", arg(args, "table")->text);
	return check_count(config, args, 2, error);
}

static const struct command commands[] = {
	{"table", COMMAND_OBJECT, "", {{"name", TYPE_NAME, .flags = BARE | KEY}}},
	{
		"guest",
		COMMAND_OBJECT,
		"",
		{{"name", TYPE_NAME, .flags = BARE | KEY}, {"table", TYPE_NAME}},
		.check = check_guest,
	},
};
REGISTER_COMMANDS(commands, RANK_LISP)

TEST(file_is_checked_without_a_router)
{
	static const char text[] = "guest add a table round\ntable add round\n"
				   "guest add b table square\nguest add c table round\n";
	int fd = memfd_create("config", 0);
	char path[32], expected[256], report[256] = "";
	FILE *errors = fmemopen(report, sizeof(report), "w");
	struct config config = {0};

	CHECK_EQ(write(fd, text, strlen(text)), strlen(text));
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	CHECK_EQ(config_load(&config, path, errors), 2);
	fclose(errors);
	snprintf(expected, sizeof(expected),
		 "%s:3: there is no table square\n%s:4: there can be at most 2 of `guest`\n", path,
		 path);
	CHECK_TEXT(report, expected);
	config_clear(&config);
	close(fd);
}
