/* SPDX-License-Identifier: BSD-3-Clause */
/* What the libFuzzer targets share. In them a CHECK that fails is a crash. */
#pragma once

#include "test/support/check.h"
#include "wire/cursor.h"

#define SEED_MAX 4096

/* Each target has these two. */
void fuzz_one(struct reader input);
/* Calls fuzz_seed() for each input that a corpus begins with. */
void fuzz_make_seeds(void);

void fuzz_seed(const struct writer *seed);

/* A length and that many bytes, or as many as are left: no mutation makes an input unreadable. */
struct reader read_chunk(struct reader *input);
void write_chunk(struct writer *seed, const void *data, size_t len);

#define PICK(input, array) ((array)[read_u8(input) % (sizeof(array) / sizeof((array)[0]))])

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len);
