/* SPDX-License-Identifier: BSD-3-Clause */
/* The lcores' loops. */
#include <time.h>

#include <rte_cycles.h>
#include <rte_launch.h>

#include "router/tunnel.h"

/* An lcore spins this long after its last work. Then it naps for an eighth of its idle time. */
#define SPIN_TIME (250 * MICROSECOND)
#define NAP_FRACTION 8
#define NAP_MAX MILLISECOND
#define LINK_CHECK_INTERVAL (100 * MILLISECOND)
#define CATCH_UP_INTERVAL SECOND

uint64_t
router_clock(void)
{
	static _Thread_local uint64_t scale; /* nanoseconds a cycle, times 2^32 */

	if (unlikely(scale == 0))
		scale = (SECOND << 32) / rte_get_timer_hz();
	return (__uint128_t)rte_get_timer_cycles() * scale >> 32;
}

static bool
is_stopping(const struct router *r)
{
	return __atomic_load_n(&r->stopping, __ATOMIC_RELAXED);
}

static bool
should_nap(const struct router *r, uint64_t idle_time)
{
	return idle_time > SPIN_TIME && !__atomic_load_n(&r->busy_poll, __ATOMIC_RELAXED);
}

static void
nap(uint64_t idle_time)
{
	nanosleep(&(struct timespec){.tv_nsec = (long)RTE_MIN(idle_time / NAP_FRACTION, NAP_MAX)},
		  NULL);
}

static unsigned int
poll_worker(struct lcore *lcore, uint64_t now)
{
	unsigned int round = __atomic_load_n(&lcore->router->reclaim_round, __ATOMIC_RELAXED);
	unsigned int work = worker_poll(lcore->worker, now);

	if (unlikely(round != lcore->reclaim_round)) {
		lcore->reclaim_round = round;
		worker_reclaim(lcore->worker);
	}
	return work;
}

static int
worker_loop(void *arg)
{
	struct lcore *lcore = arg;
	const struct router *r = lcore->router;
	struct rte_rcu_qsbr *qsbr = r->tables->reclaim.qsbr;
	const unsigned int id = lcore->id;
	uint64_t worked_at = 0;

	rte_rcu_qsbr_thread_online(qsbr, id);
	while (!is_stopping(r)) {
		uint64_t now = router_clock();

		if (poll_worker(lcore, now) > 0)
			worked_at = now;
		rte_rcu_qsbr_quiescent(qsbr, id);
		if (should_nap(r, now - worked_at)) {
			rte_rcu_qsbr_thread_offline(qsbr, id);
			nap(now - worked_at);
			rte_rcu_qsbr_thread_online(qsbr, id);
		}
	}
	rte_rcu_qsbr_thread_offline(qsbr, id);
	return 0;
}

/* The writer must not wait for itself, so it is a reader only within this call. */
static unsigned int
poll_own_worker(struct router *r)
{
	struct rte_rcu_qsbr *qsbr = r->tables->reclaim.qsbr;
	unsigned int work;

	rte_rcu_qsbr_thread_online(qsbr, rte_lcore_id());
	work = poll_worker(&r->workers[0], r->now);
	rte_rcu_qsbr_thread_offline(qsbr, rte_lcore_id());
	return work;
}

unsigned int
router_run_jobs(struct router *r)
{
	struct job *job;

	if (rte_ring_sc_dequeue(r->jobs, (void **)&job) != 0)
		return 0;
	job->run(job);
	sem_post(&job->done);
	return 1;
}

/* Nobody noted which updates found no table memory, so all are made again. Most change nothing. */
static void
catch_up(struct router *r)
{
	r->catch_up_at = r->now + CATCH_UP_INTERVAL;
	r->tables->behind = false;
	r->sets_behind = true;
	neighbor_refresh_all(r->host);
	route_refresh_all(r->host);
}

/* Each step does a bounded slice, so none keeps the others waiting. */
unsigned int
router_poll(struct router *r, uint64_t now)
{
	unsigned int work;

	r->now = now;
	work = host_advance(r->host, r->now);
	work += control_advance(r->control, r->now);
	work += router_read_channels(r);
	work += router_run_loopback(r);
	if (r->now >= r->link_check_at) {
		r->link_check_at = r->now + LINK_CHECK_INTERVAL;
		router_check_ports(r);
	}
	if (r->tables->behind && r->now >= r->catch_up_at)
		catch_up(r);
	work += services_poll(r);
	work += tunnel_scan(r);
	work += reachability_scan(r);
	work += router_run_jobs(r);
	work += reclaim_poll(&r->tables->reclaim);
	return rte_lcore_count() == 1 ? work + poll_own_worker(r) : work;
}

void
router_launch(struct router *r)
{
	tunnel_settle(r);
	for (unsigned int i = 0; i < r->worker_count && rte_lcore_count() > 1; i++)
		rte_eal_remote_launch(worker_loop, &r->workers[i], r->workers[i].id);
}

void
router_run(struct router *r)
{
	uint64_t worked_at = 0;

	while (!is_stopping(r)) {
		uint64_t now = router_clock();

		if (worked_at == r->now)
			r->stats.busy_time += now - worked_at;
		if (router_poll(r, now) > 0)
			worked_at = r->now;
		else if (should_nap(r, r->now - worked_at))
			nap(r->now - worked_at);
	}
	rte_eal_mp_wait_lcore();
}

void
router_stop(struct router *r)
{
	__atomic_store_n(&r->stopping, true, __ATOMIC_RELAXED);
}

void
router_do(struct router *r, struct job *job)
{
	sem_init(&job->done, 0, 0);
	while (rte_ring_mp_enqueue(r->jobs, job) != 0)
		rte_delay_us_sleep(1000);
	while (sem_wait(&job->done) != 0)
		continue;
	sem_destroy(&job->done);
}
