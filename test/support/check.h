/* SPDX-License-Identifier: BSD-3-Clause */
/* CUnit tests that register themselves. Each file is a suite. */
#pragma once

#include <CUnit/CUnit.h>

#include "test/support/literals.h"

void check_register(const char *file, const char *name, void (*test)(void));
/* Says that the running test cannot be done here. The caller returns. */
void check_skip(const char *why);
_Noreturn void check_fail(const char *file, int line, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
void check_pass(void);

#define TEST(name)                                                     \
	static void name(void);                                        \
	__attribute__((constructor)) static void register_##name(void) \
	{                                                              \
		check_register(__FILE__, #name, name);                 \
	}                                                              \
	static void name(void)

/* All of these end the test when they fail. */
#define CHECK(condition) \
	((condition) ? check_pass() : check_fail(__FILE__, __LINE__, "%s", #condition))
#define CHECK_EQ(actual, expected) \
	check_equal(__FILE__, __LINE__, #actual, (long long)(actual), (long long)(expected))
#define CHECK_TEXT(actual, expected) check_text(__FILE__, __LINE__, actual, expected)

static inline void
check_equal(const char *file, int line, const char *what, long long actual, long long expected)
{
	if (actual != expected)
		check_fail(file, line, "%s is %lld, not %lld", what, actual, expected);
	check_pass();
}

static inline void
check_text(const char *file, int line, const char *actual, const char *expected)
{
	if (strcmp(actual, expected) != 0)
		check_fail(file, line, "'%s' is not '%s'", actual, expected);
	check_pass();
}
