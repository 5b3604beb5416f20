/* SPDX-License-Identifier: BSD-3-Clause */
/* What may come next in a line, by the command table: for completion, `?` and abbreviations. */
#pragma once

#include <jansson.h>

#include "config/command.h"

/*
 * What the last word, which may be empty, could become: an object from each choice to its help. A
 * choice in <angle brackets> stands for a value, and is not to be typed. May block.
 */
json_t *complete(struct words *words);
/*
 * Spells out unique abbreviations, in the storage of words that point elsewhere. Names are never
 * abbreviated. Fails if one is ambiguous.
 */
int expand_words(struct words *words, struct error *error);
