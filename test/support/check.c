/* SPDX-License-Identifier: BSD-3-Clause */
/* Runs the registered tests, or those whose suite or name holds the first argument. */
#include "test/support/check.h"

#include <stdarg.h>

#include <CUnit/Basic.h>

#define TESTS_MAX 1024

static struct {
	const char *file;
	const char *name;
	void (*run)(void);
} tests[TESTS_MAX];
static unsigned int test_count, skipped;

void
check_register(const char *file, const char *name, void (*test)(void))
{
	if (test_count == TESTS_MAX)
		abort();
	tests[test_count].file = strrchr(file, '/') + 1;
	tests[test_count].name = name;
	tests[test_count++].run = test;
}

void
check_skip(const char *why)
{
	printf("SKIPPED %s: %s\n", CU_get_current_test()->pName, why);
	skipped++;
}

void
check_pass(void)
{
	CU_PASS("");
}

void
check_fail(const char *file, int line, const char *format, ...)
{
	char text[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	CU_assertImplementation(CU_FALSE, line, text, file, "", CU_TRUE);
	abort();
}

int
main(int argc, char **argv)
{
	const char *filter = argc > 1 ? argv[1] : "";
	unsigned int failed;

	if (CU_initialize_registry() != CUE_SUCCESS)
		return 1;
	for (unsigned int i = 0; i < test_count; i++) {
		CU_pSuite suite = CU_get_suite(tests[i].file);

		if (strstr(tests[i].file, filter) == NULL && strstr(tests[i].name, filter) == NULL)
			continue;
		CU_add_test(suite != NULL ? suite : CU_add_suite(tests[i].file, NULL, NULL),
			    tests[i].name, tests[i].run);
	}
	CU_basic_set_mode(CU_BRM_NORMAL);
	CU_basic_run_tests();
	failed = CU_get_number_of_tests_failed();
	printf("%u passed, %u failed, %u skipped\n",
	       CU_get_number_of_tests_run() - failed - skipped, failed, skipped);
	CU_cleanup_registry();
	return failed > 0;
}
