/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/system/warm_restart.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "commands/background_task.h"
#include "commands/dispatch.h"
#include "commands/system/map_cache_file.h"
#include "router/log.h"

#define SAVE_INTERVAL_DEFAULT MINUTE

static struct {
	struct background_task saver;
	const char *directory;
	char path[PATH_MAX];
	uint64_t interval; /* 0 saves only at the end */
	bool enabled; /* not after a file that could not be read, which must stay as it is */
	bool stale; /* the file may hold mappings */
	bool failing;
	size_t learned_count;
	struct map_cache_file writing;
} state = {.interval = SAVE_INTERVAL_DEFAULT};

static uint64_t
unix_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return (now.tv_sec * SECOND + now.tv_nsec) / MILLISECOND;
}

static void
take_slice(struct router *r, void *unused __rte_unused)
{
	state.learned_count = r->control->itr.map_cache.learned_count;
	map_cache_file_next(&state.writing, r->control, unix_ms());
}

/* With a router, this is its control lcore. Without, that lcore is asked. */
static bool
next_slice(struct router *r)
{
	if (r != NULL) {
		take_slice(r, NULL);
	} else if (!dispatch_do(take_slice, NULL)) {
		errno = ECANCELED;
		return false;
	}
	return true;
}

static bool
write_slices(struct router *r, FILE *file)
{
	const struct map_cache_file *s = &state.writing;

	while (fwrite(s->slice, 1, s->len, file) == s->len) {
		if (s->complete)
			return fflush(file) == 0 && fsync(fileno(file)) == 0;
		if (!next_slice(r))
			break;
	}
	return false;
}

/* Through a rename, so that a crash leaves the old file or the new one. Returns errno. */
static int
replace_file(struct router *r)
{
	char draft[PATH_MAX + 8];
	int failure = 0;
	FILE *file;

	mkdir(state.directory, 0750);
	snprintf(draft, sizeof(draft), "%s.new", state.path);
	file = fopen(draft, "we");
	if (file == NULL)
		return errno;
	if (!write_slices(r, file) || rename(draft, state.path) != 0) {
		failure = errno;
		unlink(draft);
	}
	fclose(file);
	return failure;
}

static void
save(struct router *r)
{
	int failure;

	memset(&state.writing, 0, offsetof(struct map_cache_file, slice));
	if (!next_slice(r) || (state.learned_count == 0 && !state.stale))
		return;
	state.stale = state.learned_count > 0;
	failure = replace_file(r);
	state.stale |= failure != 0;
	if (failure != 0 && failure != ECANCELED && !state.failing)
		LOG(WARNING, "cannot save the Map-Cache in %s: %s; a restart will begin without it",
		    state.path, strerror(failure));
	state.failing = failure != 0 && failure != ECANCELED;
}

static uint64_t
save_now_and_then(struct background_task *task __rte_unused)
{
	uint64_t interval = __atomic_load_n(&state.interval, __ATOMIC_RELAXED);

	if (interval == 0)
		return NEVER;
	save(NULL);
	return interval;
}

static long
restore(struct router *r, int fd, struct error *error)
{
	struct stat status;
	void *data;
	long count;

	if (fd < 0 || fstat(fd, &status) != 0)
		return error_set(error, "%s", strerror(errno));
	data = mmap(NULL, status.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
	if (data == MAP_FAILED)
		return error_set(error, "it is not a saved Map-Cache");
	control_advance(r->control, router_clock());
	count = map_cache_file_restore(r->control, data, status.st_size, unix_ms(), error);
	munmap(data, status.st_size);
	return count;
}

int
warm_restart_begin(struct router *r, struct error *error)
{
	long count = 0;
	int fd;

	state.directory = r->state_dir;
	snprintf(state.path, sizeof(state.path), "%s/map-cache", r->state_dir);
	fd = open(state.path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	state.stale = fd >= 0 || errno != ENOENT;
	if (state.stale)
		count = restore(r, fd, error);
	if (fd >= 0)
		close(fd);
	if (count < 0) {
		LOG(ERR,
		    "cannot restore %s: %s; no mappings are saved until it is moved away and pxtr is restarted",
		    state.path, error->text);
		return 0;
	}
	if (count > 0)
		LOG(INFO, "restored %ld mapping%s from %s", count, count == 1 ? "" : "s",
		    state.path);
	if (background_start(&state.saver, "pxtr-save", save_now_and_then) != 0)
		return error_set(error, "cannot start a thread");
	state.enabled = true;
	background_wake(&state.saver);
	return 0;
}

void
warm_restart_end(struct router *r)
{
	background_stop(&state.saver);
	if (state.enabled)
		save(r);
}

static void
set_save_interval(struct router *r __rte_unused, uint64_t interval)
{
	__atomic_store_n(&state.interval, interval, __ATOMIC_RELAXED);
	background_wake(&state.saver);
}

static const struct command commands[] = {
	{
		"set save-interval",
		COMMAND_SETTING,
		"How often the learned mappings are saved, in case of a crash. With 0s, only when the router stops.",
		{{"save-interval", TYPE_DURATION, BARE, 0, 24 * HOUR,
		  .fallback = SAVE_INTERVAL_DEFAULT}},
		.set = set_save_interval,
	},
};
REGISTER_COMMANDS(commands, RANK_SETTINGS)
