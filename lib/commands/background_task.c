/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/background_task.h"

#include <errno.h>
#include <time.h>

#include <rte_lcore.h>

#include "base/dpdk_compat.h"
#include "base/timer.h"

static void
rest(struct background_task *task, uint64_t time)
{
	struct timespec until;

	clock_gettime(CLOCK_MONOTONIC, &until);
	until.tv_sec += (time_t)(time / SECOND + (until.tv_nsec + time % SECOND) / SECOND);
	until.tv_nsec = (long)((until.tv_nsec + time % SECOND) % SECOND);
	while (sem_clockwait(&task->bell, CLOCK_MONOTONIC, &until) != 0 && errno == EINTR)
		continue;
	/* One run answers any number of calls. */
	while (sem_trywait(&task->bell) == 0)
		continue;
}

static uint32_t
loop(void *arg)
{
	struct background_task *task = arg;

	for (rest(task, NEVER); __atomic_load_n(&task->running, __ATOMIC_ACQUIRE);)
		rest(task, task->run(task));
	return 0;
}

int
background_start(struct background_task *task, const char *name,
		 uint64_t (*run)(struct background_task *task))
{
	task->run = run;
	sem_init(&task->bell, 0, 0);
	task->running = true;
	if (rte_thread_create_control(&task->thread, name, loop, task) == 0)
		return 0;
	task->running = false;
	return -1;
}

void
background_wake(struct background_task *task)
{
	if (__atomic_load_n(&task->running, __ATOMIC_ACQUIRE))
		sem_post(&task->bell);
}

void
background_stop(struct background_task *task)
{
	if (!__atomic_exchange_n(&task->running, false, __ATOMIC_RELEASE))
		return;
	sem_post(&task->bell);
	rte_thread_join(task->thread, NULL);
}
