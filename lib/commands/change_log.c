/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/change_log.h"

#include <pwd.h>

#include "router/log.h"

RTE_LOG_REGISTER(changes_logtype, pxtr.changes, NOTICE);

void
change_log_name_user(uid_t uid, char *name, size_t size)
{
	struct passwd entry, *found;
	char buffer[4096];

	if (getpwuid_r(uid, &entry, buffer, sizeof(buffer), &found) == 0 && found != NULL)
		snprintf(name, size, "%s", entry.pw_name);
	else
		snprintf(name, size, "uid %u", uid);
}

bool
change_log_is_on(void)
{
	return rte_log_can_log(pxtr_logtype, RTE_LOG_NOTICE);
}

static void
write_entry(const struct call *call, const char *line)
{
	rte_log(RTE_LOG_NOTICE, changes_logtype, "pxtr: %s: %s\n", call->user, line);
}

void
change_log_command(const struct call *call)
{
	char line[TEXT_LINE_MAX];

	args_format(&call->args, line);
	write_entry(call, line);
}

void
change_log_line(const struct call *call, const char *line)
{
	if (change_log_is_on())
		write_entry(call, line);
}
