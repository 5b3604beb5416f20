/* SPDX-License-Identifier: BSD-3-Clause */
/* libFuzzer's entry points. It leaves alone --seeds=FOLDER, which has the seeds written there. */
#include "test/fuzz/fuzz.h"

#include <limits.h>
#include <stdarg.h>
#include <sys/param.h>

#define SEEDS_OPTION "--seeds="

static const char *seed_folder;

void
check_pass(void)
{
}

void
check_fail(const char *file, int line, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	fprintf(stderr, "%s:%d: ", file, line);
	vfprintf(stderr, format, args);
	fputc('\n', stderr);
	va_end(args);
	abort();
}

void
fuzz_seed(const struct writer *seed)
{
	static unsigned int count;
	char path[PATH_MAX];
	FILE *file;

	snprintf(path, sizeof(path), "%s/seed-%03u", seed_folder, count++);
	file = fopen(path, "we");
	CHECK(file != NULL && !seed->overflow);
	CHECK_EQ(fwrite(seed->start, 1, seed->len, file), seed->len);
	CHECK_EQ(fclose(file), 0);
}

struct reader
read_chunk(struct reader *input)
{
	size_t len = read_u16(input);

	return read_sub(input, MIN(len, input->left));
}

void
write_chunk(struct writer *seed, const void *data, size_t len)
{
	write_u16(seed, len);
	write_bytes(seed, data, len);
}

int
LLVMFuzzerInitialize(int *argc, char ***argv)
{
	for (int i = 1; i < *argc; i++)
		if (strncmp((*argv)[i], SEEDS_OPTION, strlen(SEEDS_OPTION)) == 0)
			seed_folder = (*argv)[i] + strlen(SEEDS_OPTION);
	if (seed_folder != NULL)
		fuzz_make_seeds();
	return 0;
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t len)
{
	fuzz_one(reader_of(data, len));
	return 0;
}
