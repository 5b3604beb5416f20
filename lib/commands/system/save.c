/* SPDX-License-Identifier: BSD-3-Clause */
/* `save`. A draft takes the file's place by a rename, so a crash leaves the old file or the new. */
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "commands/dispatch.h"
#include "commands/json_text.h"

#define ACL_NAME "system.posix_acl_access"

struct save {
	struct call *call;
	FILE *nowhere; /* for the errors of a file, which are only counted */
	char path[PATH_MAX];
	char own[PATH_MAX]; /* the router's own file, or "" */
	const char *model; /* the file whose lines, owner and mode are kept, or NULL */
	struct stat status; /* of the model */
	struct config in_model;
};

/* Through any symbolic links, so that those stay. The file itself need not exist. */
static int
resolve(const char *directory, const char *name, char path[PATH_MAX], struct error *error)
{
	bool relative = directory != NULL && name[0] != '/';
	char whole[PATH_MAX], folder[PATH_MAX];
	struct stat status;

	if (snprintf(whole, sizeof(whole), "%s%s%s", relative ? directory : "", relative ? "/" : "",
		     name) >= (int)sizeof(whole))
		return error_set(error, "%s: %s", name, strerror(ENAMETOOLONG));
	if (realpath(whole, path) != NULL)
		return 0;
	if (errno == ENOENT && lstat(whole, &status) == 0)
		return error_set(error, "%s is a link to nothing", name);
	memcpy(path, whole, sizeof(whole));
	if (errno != ENOENT || realpath(dirname(path), folder) == NULL)
		return error_set(error, "%s: %s", name, strerror(errno));
	if (snprintf(path, PATH_MAX, "%s/%s", folder, basename(whole)) >= PATH_MAX)
		return error_set(error, "%s: %s", name, strerror(ENAMETOOLONG));
	return 0;
}

/* A new file is modelled on the router's own. */
static int
find_files(struct save *s)
{
	const struct value *file = arg(&s->call->args, "file");
	struct error *error = &s->call->error;
	const char *own = dispatch_config_path();

	if (strcmp(own, "-") == 0)
		error_set(error, "the configuration came from stdin: give `save` a FILE");
	if (strcmp(own, "-") == 0 || resolve(NULL, own, s->own, error) != 0)
		s->own[0] = '\0';
	if (file->given ? resolve(s->call->directory, file->text, s->path, error) != 0
			: s->own[0] == '\0')
		return -1;
	if (!file->given)
		memcpy(s->path, s->own, sizeof(s->path));

	if (stat(s->path, &s->status) == 0)
		s->model = s->path;
	else if (stat(s->own, &s->status) == 0 && S_ISREG(s->status.st_mode))
		s->model = s->own;
	if (s->model != NULL && !S_ISREG(s->status.st_mode))
		return error_set(error, "%s is not a regular file", s->path);
	return 0;
}

/* What somebody else wrote must not be lost: a file of another kind, or edits never loaded. */
static int
read_model(struct save *s)
{
	const struct config *running = s->call->config;
	unsigned int errors = config_load(&s->in_model, s->model, s->nowhere);
	uint64_t differs;

	if (s->model != s->path || arg(&s->call->args, "force")->given)
		return 0;
	if (errors > 0)
		return error_set(
			&s->call->error,
			"%s has errors, which `pxtr --check` lists: `save force` makes comments of lines that do not parse",
			s->path);
	if (strcmp(s->path, s->own) != 0 || s->in_model.count == 0)
		return 0;
	differs = config_hash(&s->in_model) ^ config_hash(running);
	if (differs == 0 || differs == running->unsaved)
		return 0;
	return error_set(
		&s->call->error,
		"%s has edits that were never loaded: `reload check` shows the difference, and `save force` discards them",
		s->path);
}

/*
 * Such as an SELinux label. One that the router may not set is no reason to lose the changes, and
 * the kernel's signatures of the old text would be wrong for the new.
 */
static void
copy_attributes(const struct save *s, int fd)
{
	char names[XATTR_LIST_MAX], value[XATTR_SIZE_MAX];
	ssize_t total = listxattr(s->model, names, sizeof(names));

	for (ssize_t at = 0; at < total; at += (ssize_t)strlen(names + at) + 1) {
		const char *name = names + at;
		ssize_t len = getxattr(s->model, name, value, sizeof(value));

		if (len >= 0 && strcmp(name, ACL_NAME) != 0 && strcmp(name, "security.ima") != 0 &&
		    strcmp(name, "security.evm") != 0)
			fsetxattr(fd, name, value, len, 0);
	}
}

/* Without its ACL, the mode's group bits would be the ACL's mask, and could open the file up. */
static int
copy_acl(const struct save *s, int fd)
{
	char acl[XATTR_SIZE_MAX];
	ssize_t len = getxattr(s->model, ACL_NAME, acl, sizeof(acl));

	if (len > 0)
		return fsetxattr(fd, ACL_NAME, acl, len, 0);
	if (len < 0 && errno != ENODATA && errno != ENOTSUP)
		return -1;
	/* The draft may have inherited one from its folder. */
	fremovexattr(fd, ACL_NAME);
	return 0;
}

static int
copy_access(const struct save *s, int fd)
{
	if (s->model == NULL)
		return 0;
	copy_attributes(s, fd);
	if (fchown(fd, -1, s->status.st_gid) != 0 || copy_acl(s, fd) != 0 ||
	    fchmod(fd, s->status.st_mode & ALLPERMS) != 0 || fchown(fd, s->status.st_uid, -1) != 0)
		return error_set(&s->call->error, "cannot keep the owner and mode of %s: %s",
				 s->model, strerror(errno));
	return 0;
}

static int
cannot_write(const struct save *s)
{
	return error_set(&s->call->error, "cannot write %s: %s", s->path, strerror(errno));
}

/* The model may have changed while it was read. */
static int
check_draft(const struct save *s, const char *draft)
{
	struct config again = {0};
	bool same = config_load(&again, draft, s->nowhere) == 0 &&
		    config_hash(&again) == config_hash(s->call->config);

	config_clear(&again);
	return same ? 0
		    : error_set(&s->call->error,
				"%s would not load as what is running, so it is left as it was",
				s->path);
}

static int
write_draft(const struct save *s, const char *draft, FILE *out)
{
	if (config_rewrite(s->call->config, &s->in_model, s->model, out, &s->call->error) != 0)
		return -1;
	if (fflush(out) != 0 || ferror(out))
		return cannot_write(s);
	if (check_draft(s, draft) != 0 || copy_access(s, fileno(out)) != 0)
		return -1;
	return fsync(fileno(out)) == 0 && rename(draft, s->path) == 0 ? 0 : cannot_write(s);
}

static int
replace_file(const struct save *s)
{
	char draft[PATH_MAX + 8];
	FILE *out;
	int fd, ret;

	snprintf(draft, sizeof(draft), "%s.XXXXXX", s->path);
	fd = mkostemp(draft, O_CLOEXEC);
	if (fd < 0)
		return cannot_write(s);
	out = fdopen(fd, "w");
	ret = out != NULL ? write_draft(s, draft, out) : cannot_write(s);
	if (out != NULL)
		fclose(out);
	else
		close(fd);
	if (ret != 0) {
		unlink(draft);
		return -1;
	}
	fd = open(dirname(draft), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd >= 0) {
		fsync(fd);
		close(fd);
	}
	return 0;
}

static int
save(struct call *call)
{
	struct save s = {call, fopencookie(NULL, "w", (cookie_io_functions_t){0})};
	bool failed;

	if (s.nowhere == NULL)
		return error_no_memory(&call->error);
	failed = find_files(&s) != 0 || (s.model != NULL && read_model(&s) != 0) ||
		 replace_file(&s) != 0;
	config_clear(&s.in_model);
	fclose(s.nowhere);
	if (failed)
		return -1;
	if (strcmp(s.path, s.own) == 0)
		config_set_unsaved(call->config, 0);
	call->result = json_pack("{so}", "saved", json_text(s.path));
	return 0;
}

static const struct command commands[] = {
	{
		"save",
		COMMAND_ACTION,
		"Writes the running configuration to the file that the router started from, or to "
		"FILE. Comments, the order of the lines, the owner and the mode stay. Only `force` "
		"overwrites edits that were never loaded, or a file with errors.",
		{
			{"file", TYPE_TEXT, BARE | OPTIONAL, .placeholder = "FILE"},
			{"force", TYPE_FLAG, .flags = OPTIONAL},
		},
		.run = save,
		.blocking = true,
		.changes = true,
	},
};
REGISTER_COMMANDS(commands, RANK_ACTIONS)
