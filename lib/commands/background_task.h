/* SPDX-License-Identifier: BSD-3-Clause */
/* Recurring work that may block, on a thread of its own that stays off the workers' cores. */
#pragma once

#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>
#include <stdint.h>

struct chore {
	/* Returns the nanoseconds until the next run, or NEVER to wait for chore_wake(). */
	uint64_t (*run)(struct chore *chore);
	pthread_t thread;
	sem_t bell;
	bool running;
};

/* The first run is after the first chore_wake(). */
int chore_start(struct chore *chore, const char *name, uint64_t (*run)(struct chore *chore));
/* Safe in a signal handler. */
void chore_wake(struct chore *chore);
/* Waits for any run to end. So the control lcore calls it only after manager_close(). */
void chore_stop(struct chore *chore);
