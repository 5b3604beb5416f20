/* SPDX-License-Identifier: BSD-3-Clause */
#include "manage/supervisor.h"

#include <signal.h>
#include <stdlib.h>

#include <systemd/sd-daemon.h>

#include "commands/background_task.h"
#include "commands/change_log.h"
#include "commands/dispatch.h"
#include "router/log.h"
#include "router/router.h"

#define BEATS_PER_TIMEOUT 4

static struct background_task reloader, watchdog;
static volatile sig_atomic_t reload_asked;
static uid_t reload_sender;
static uint64_t watchdog_timeout_us;

static uint64_t
reload(struct background_task *task __rte_unused)
{
	char name[64], user[2 * sizeof(name)];
	struct words words;
	struct call call;

	sd_notify(0, "RELOADING=1");
	change_log_name_user(__atomic_load_n(&reload_sender, __ATOMIC_RELAXED), name, sizeof(name));
	snprintf(user, sizeof(user), "%s (by SIGHUP)", name);
	dispatch_prepare(&call, &words, "reload");
	call.user = user;
	if (dispatch_and_log(&call) == 0) {
		char *summary = json_dumps(call.result, 0);

		LOG(NOTICE, "reloaded %s: %s", dispatch_config_path(),
		    summary != NULL ? summary : "");
		free(summary);
	}
	json_decref(call.result);
	sd_notify(0, "READY=1");
	return NEVER;
}

/* A worker that hangs never ends the grace period that began at the last beat. */
static void
check_workers(struct router *r, void *alive)
{
	static uint64_t token;
	struct rte_rcu_qsbr *qsbr = r->tables->reclaim.qsbr;

	*(bool *)alive = rte_rcu_qsbr_check(qsbr, token, false);
	if (*(bool *)alive)
		token = rte_rcu_qsbr_start(qsbr);
}

static uint64_t
beat(struct background_task *task __rte_unused)
{
	bool alive = false;

	if (dispatch_do(check_workers, &alive) && alive)
		sd_notify(0, "WATCHDOG=1");
	return watchdog_timeout_us * MICROSECOND / BEATS_PER_TIMEOUT;
}

int
supervisor_start(struct error *error)
{
	if (background_start(&reloader, "pxtr-reload", reload) != 0 ||
	    (sd_watchdog_enabled(0, &watchdog_timeout_us) > 0 &&
	     background_start(&watchdog, "pxtr-watchdog", beat) != 0))
		return error_set(error, "cannot start a thread");
	sd_notify(0, "READY=1");
	background_wake(&watchdog);
	/* The file may have changed while the router was starting. */
	if (reload_asked)
		background_wake(&reloader);
	return 0;
}

void
supervisor_stop(void)
{
	background_stop(&watchdog);
	background_stop(&reloader);
	sd_notify(0, "STOPPING=1");
}

void
supervisor_reload(uid_t sender)
{
	__atomic_store_n(&reload_sender, sender, __ATOMIC_RELAXED);
	reload_asked = 1;
	background_wake(&reloader);
}
