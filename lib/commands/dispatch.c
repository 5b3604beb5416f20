/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/dispatch.h"

#include <pthread.h>
#include <stdlib.h>

#include "commands/change_log.h"
#include "router/log.h"
#include "router/router.h"

static struct {
	struct router *router;
	struct config *config;
	const char *path;
	pthread_mutex_t change_lock;
	pthread_mutex_t view_lock;
	bool open;
	unsigned int visitors;
} dispatcher = {.change_lock = PTHREAD_MUTEX_INITIALIZER, .view_lock = PTHREAD_MUTEX_INITIALIZER};

struct function_job {
	struct job job;
	void (*run)(struct router *r, void *arg);
	void *arg;
};

struct page {
	struct call *call;
	int ret;
};

void
dispatch_open(struct router *r, struct config *config, const char *path)
{
	dispatcher.router = r;
	dispatcher.config = config;
	dispatcher.path = path;
	__atomic_store_n(&dispatcher.open, true, __ATOMIC_SEQ_CST);
}

void
dispatch_close(void)
{
	if (!__atomic_exchange_n(&dispatcher.open, false, __ATOMIC_SEQ_CST))
		return;
	while (__atomic_load_n(&dispatcher.visitors, __ATOMIC_SEQ_CST) > 0)
		if (router_run_jobs(dispatcher.router) == 0)
			rte_delay_us_sleep(100);
}

const char *
dispatch_config_path(void)
{
	return dispatcher.path;
}

bool
dispatch_is_unsaved(void)
{
	return config_is_unsaved(dispatcher.config);
}

static void
leave(void)
{
	__atomic_sub_fetch(&dispatcher.visitors, 1, __ATOMIC_SEQ_CST);
}

static bool
enter(void)
{
	__atomic_add_fetch(&dispatcher.visitors, 1, __ATOMIC_SEQ_CST);
	if (__atomic_load_n(&dispatcher.open, __ATOMIC_SEQ_CST))
		return true;
	leave();
	return false;
}

static void
run_job(struct job *job)
{
	const struct function_job *wrapped = OWNER(job, struct function_job, job);

	wrapped->run(dispatcher.router, wrapped->arg);
}

void
dispatch_do_within(void (*run)(struct router *r, void *arg), void *arg)
{
	struct function_job wrapped = {{run_job}, run, arg};

	router_do(dispatcher.router, &wrapped.job);
}

bool
dispatch_do(void (*run)(struct router *r, void *arg), void *arg)
{
	if (!enter())
		return false;
	dispatch_do_within(run, arg);
	leave();
	return true;
}

static void
make_page(struct router *r, void *arg)
{
	struct page *page = arg;

	page->call->router = r;
	page->ret = call_run(page->call);
}

int
dispatch_call(struct call *call)
{
	const struct command *command = call->args.command;
	bool logged = (command->kind != COMMAND_ACTION || command->changes) && call->page == 0;
	bool log_was_on = logged && change_log_is_on();
	struct page page = {call};

	call->result = NULL;
	if (!enter())
		return error_set(&call->error, "the router is not running");
	call->config = dispatcher.config;
	if (command->kind != COMMAND_ACTION) {
		pthread_mutex_lock(&dispatcher.change_lock);
		pthread_mutex_lock(&dispatcher.view_lock);
		make_page(NULL, &page);
		pthread_mutex_unlock(&dispatcher.view_lock);
		pthread_mutex_unlock(&dispatcher.change_lock);
	} else if (command->blocking) {
		pthread_mutex_lock(&dispatcher.change_lock);
		make_page(NULL, &page);
		pthread_mutex_unlock(&dispatcher.change_lock);
	} else {
		pthread_mutex_lock(&dispatcher.view_lock);
		dispatch_do_within(make_page, &page);
		pthread_mutex_unlock(&dispatcher.view_lock);
	}
	if (page.ret == 0 && logged && (log_was_on || change_log_is_on()))
		change_log_command(call);
	leave();
	call->page++;
	return page.ret;
}

int
dispatch_and_log(struct call *call)
{
	int ret = dispatch_call(call);

	for (char *rest = call->details, *line; (line = strsep(&rest, "\n")) != NULL;) {
		if (line[0] != '\0' && ret != 0)
			LOG(ERR, "%s", line);
		else if (line[0] != '\0')
			LOG(WARNING, "%s", line);
	}
	if (ret != 0)
		LOG(ERR, "%s", call->error.text);
	free(call->details);
	call->details = NULL;
	return ret;
}

static void
cancel(struct router *r __rte_unused, void *arg)
{
	struct call *call = arg;

	call->cancel(call);
}

void
dispatch_abandon(struct call *call)
{
	if (call->more && call->cancel != NULL)
		dispatch_do(cancel, call);
}

int
dispatch_prepare(struct call *call, struct words *words, const char *line)
{
	*call = (struct call){0};
	if (words_split(words, line, strlen(line), &call->error) != 0)
		return -1;
	return command_parse(words, &call->args, &call->error);
}

json_t *
dispatch_query(const char *line, size_t rows_max)
{
	json_t *whole = NULL;
	struct words words;
	struct call call;

	if (dispatch_prepare(&call, &words, line) != 0)
		return NULL;
	do {
		if (dispatch_call(&call) != 0) {
			json_decref(call.result);
			json_decref(whole);
			free(call.details);
			return NULL;
		}
		if (whole == NULL)
			whole = json_incref(call.result);
		else
			json_array_extend(whole, call.result);
		json_decref(call.result);
	} while (call.more && json_array_size(whole) <= rows_max);
	dispatch_abandon(&call);
	return whole;
}
