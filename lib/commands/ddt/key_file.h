/* SPDX-License-Identifier: BSD-3-Clause */
/* The RSA keys that DDT's commands name, in PEM files. */
#pragma once

#include "config/command.h"
#include "wire/rsa.h"

/* clang-format off */
#define PUBLIC_KEY_PARAM {"public-key", TYPE_TEXT, OPTIONAL, .placeholder = "PATH"}
#define PRIVATE_KEY_PARAM {"private-key", TYPE_TEXT, .placeholder = "PATH"}
/* clang-format on */

/* Reads a statement's key, which is NULL if it names none. Returns as check_files() does. */
int key_file_read(const struct args *args, struct rsa_key **key, struct error *error);
int key_file_check(const struct args *args, struct error *error);
