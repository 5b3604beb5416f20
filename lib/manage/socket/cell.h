/* SPDX-License-Identifier: BSD-3-Clause */
/* One value of a view, and its name, as a person reads them. */
#pragma once

#include <stdbool.h>

#include <jansson.h>

#define CELL_MAX 4096
#define LABEL_MAX 40

struct cell {
	int len;
	char s[CELL_MAX];
};

struct label {
	char s[LABEL_MAX];
};

/* A key that ends in a unit of time, as `age-s` does, loses it to the value. */
struct label cell_label(const char *key);
const char *cell_text(struct cell *cell, const char *key, json_t *value);
bool cell_is_zero(const json_t *value);
