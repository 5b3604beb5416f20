/* SPDX-License-Identifier: BSD-3-Clause */
/* Prints docs/commands.md from the command table and the list of drop reasons. */
#include <stdio.h>

#include "base/drop.h"
#include "config/command.h"

static void
print_defaults(const struct command *command)
{
	for (unsigned int i = 0; i < command_param_count(command); i++) {
		const struct param *param = &command->params[i];
		bool is_setting = command->kind == COMMAND_SETTING && command->set != NULL;

		if (strcmp(param->name, "iid") != 0 && (is_setting || (param->flags & DEFAULTED)))
			printf(" Default%s%s%s: %s.", is_setting ? "" : " `",
			       is_setting ? "" : param->name, is_setting ? "" : "`",
			       value_text(param, &(struct value){.number = param->fallback}).s);
	}
}

static void
print_commands(enum command_kind kind, const char *heading)
{
	const struct command *command;
	char syntax[TEXT_LINE_MAX];

	printf("\n## %s\n", heading);
	for (unsigned int i = 0; (command = command_at(i)) != NULL; i++) {
		if (command->kind != kind)
			continue;
		command_syntax(command, syntax);
		printf("\n`%s`\n: %s", syntax, command->help);
		print_defaults(command);
		putchar('\n');
	}
}

int
main(void)
{
	puts("# Command reference\n\n"
	     "`./run format` generates this page from the command table. "
	     "[configuration.md](configuration.md) has the rules that all commands share.");
	print_commands(COMMAND_OBJECT, "Objects");
	print_commands(COMMAND_SETTING, "Settings");
	print_commands(COMMAND_ACTION, "Actions");

	puts("\n## Drop reasons\n\n| name in `show stats` | meaning |\n|---|---|");
	for (enum drop reason = DROP_NONE + 1; reason < DROP_COUNT; reason++)
		printf("| `%s` | %s |\n", drop_name(reason), drop_meaning(reason));
	return 0;
}
