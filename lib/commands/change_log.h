/* SPDX-License-Identifier: BSD-3-Clause */
/* The record of who has changed what. It is part of the log, at the level `notice`. */
#pragma once

#include <sys/types.h>

#include "commands/call.h"

/* Its name, or else its number. */
void change_log_name_user(uid_t uid, char *name, size_t size);
bool change_log_is_on(void);
/* Does not ask whether it is on, so that the change that turns it off is still logged. */
void change_log_command(const struct call *call);
/* One of the consequences of a command. */
void change_log_line(const struct call *call, const char *line);
