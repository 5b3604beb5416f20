/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * control EAL-OPTIONS -- DIRECTORY
 *
 * Reads one line of `MEASUREMENT VARIANT ROUNDS`, and prints each figure's samples as JSON. The
 * routers keep their state under the directory.
 */
#include <malloc.h>
#include <unistd.h>

#include "test/bench/control/measure.h"

static const struct {
	const char *name;
	void (*run)(const char *variant, unsigned int rounds);
} measurements[] = {
	{"borders", measure_borders},	  {"failover", measure_failover},
	{"moves", measure_moves},	  {"referrals", measure_referrals},
	{"registers", measure_registers}, {"requests", measure_requests},
	{"scan", measure_scan},		  {"subscribers", measure_subscribers},
};

static json_t *figures;

void
sample(const char *figure, double value)
{
	if (json_object_get(figures, figure) == NULL)
		json_object_set_new(figures, figure, json_array());
	json_array_append_new(json_object_get(figures, figure), json_real(value));
}

size_t
heap_in_use(void)
{
	struct mallinfo2 heap = mallinfo2();

	return heap.uordblks + heap.hblkhd;
}

int
main(int argc, char **argv)
{
	int taken = rte_eal_init(argc, argv);
	char line[64], *rest = line;
	const char *name, *variant;

	if (taken < 0 || argc - taken != 2 || fgets(line, sizeof(line), stdin) == NULL)
		errx(2,
		     "usage: echo MEASUREMENT VARIANT ROUNDS | control EAL-OPTIONS -- DIRECTORY");
	if (chdir(argv[taken + 1]) != 0)
		err(1, "%s", argv[taken + 1]);
	name = strsep(&rest, " ");
	variant = strsep(&rest, " ");
	figures = json_object();
	for (unsigned int i = 0; i < RTE_DIM(measurements) && rest != NULL; i++) {
		if (strcmp(name, measurements[i].name) == 0) {
			measurements[i].run(variant, strtoul(rest, NULL, 10));
			puts(json_dumps(figures, 0));
			return 0;
		}
	}
	errx(2, "%s: no such measurement", name);
}
