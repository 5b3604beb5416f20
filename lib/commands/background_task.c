/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/background_task.h"

#include <errno.h>
#include <time.h>

#include <rte_lcore.h>

#include "base/timer.h"

static void
rest(struct chore *chore, uint64_t time)
{
	struct timespec until;

	clock_gettime(CLOCK_MONOTONIC, &until);
	until.tv_sec += (time_t)(time / SECOND + (until.tv_nsec + time % SECOND) / SECOND);
	until.tv_nsec = (long)((until.tv_nsec + time % SECOND) % SECOND);
	while (sem_clockwait(&chore->bell, CLOCK_MONOTONIC, &until) != 0 && errno == EINTR)
		continue;
	/* One run answers any number of calls. */
	while (sem_trywait(&chore->bell) == 0)
		continue;
}

static void *
loop(void *arg)
{
	struct chore *chore = arg;

	for (rest(chore, NEVER); __atomic_load_n(&chore->running, __ATOMIC_ACQUIRE);)
		rest(chore, chore->run(chore));
	return NULL;
}

int
chore_start(struct chore *chore, const char *name, uint64_t (*run)(struct chore *chore))
{
	chore->run = run;
	sem_init(&chore->bell, 0, 0);
	chore->running = true;
	if (rte_ctrl_thread_create(&chore->thread, name, NULL, loop, chore) == 0)
		return 0;
	chore->running = false;
	return -1;
}

void
chore_wake(struct chore *chore)
{
	if (__atomic_load_n(&chore->running, __ATOMIC_ACQUIRE))
		sem_post(&chore->bell);
}

void
chore_stop(struct chore *chore)
{
	if (!__atomic_exchange_n(&chore->running, false, __ATOMIC_RELEASE))
		return;
	sem_post(&chore->bell);
	pthread_join(chore->thread, NULL);
}
