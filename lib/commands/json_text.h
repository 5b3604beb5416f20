/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include <jansson.h>

/* A JSON string of any bytes. If they are not UTF-8, those beyond ASCII become '?'. */
json_t *json_text(const char *text);
