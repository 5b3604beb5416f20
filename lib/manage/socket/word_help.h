/* SPDX-License-Identifier: BSD-3-Clause */
/* What `?` says about the words that are not whole commands, and so have no help of their own. */
#pragma once

#include "config/command.h"

/* For the first len bytes of a command's words. "" unless they begin a family of commands. */
const char *family_help(const char *words, size_t len);
/* For a parameter's name, or one of its choices. "" if it has none. */
const char *word_help(const struct command *command, const char *word);
