/* SPDX-License-Identifier: BSD-3-Clause */
/* Recurring work that may block, on a thread of its own that stays off the workers' cores. */
#pragma once

#include <semaphore.h>
#include <stdbool.h>
#include <stdint.h>

#include <rte_thread.h>

struct background_task {
	/* Returns the nanoseconds until the next run, or NEVER to wait for background_wake(). */
	uint64_t (*run)(struct background_task *task);
	rte_thread_t thread;
	sem_t bell;
	bool running;
};

/* The first run is after the first background_wake(). */
int background_start(struct background_task *task, const char *name,
		     uint64_t (*run)(struct background_task *task));
/* Safe in a signal handler. */
void background_wake(struct background_task *task);
/* Waits for any run to end. So the control lcore calls it only after dispatch_close(). */
void background_stop(struct background_task *task);
