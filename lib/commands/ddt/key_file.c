/* SPDX-License-Identifier: BSD-3-Clause */
#include "commands/ddt/key_file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define PEM_MAX 16384

/* Only a regular file is read, since the control lcore must not wait on a pipe. */
int
key_file_read(const struct args *args, struct rsa_key **key, struct error *error)
{
	bool is_private = command_keyword(args->command, "private-key") != NULL;
	const struct value *path = arg(args, is_private ? "private-key" : "public-key");
	struct stat status;
	char pem[PEM_MAX];
	ssize_t len = 0;
	int fd;

	*key = NULL;
	if (!path->given)
		return 0;
	fd = open(path->text, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	if (fd < 0) {
		error_set(error, "%s: %s", path->text, strerror(errno));
		return FILE_UNSEEN;
	}
	if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode))
		len = read(fd, pem, sizeof(pem));
	close(fd);
	if (len > 0)
		*key = rsa_from_pem((struct bytes){pem, len}, is_private);
	explicit_bzero(pem, sizeof(pem));
	if (*key != NULL)
		return 0;
	return error_set(error, "%s must be a PEM file with a %s RSA key of %u to %u bits%s",
			 path->text, is_private ? "private" : "public", RSA_BITS_MIN, RSA_BITS_MAX,
			 is_private ? " and no passphrase" : "");
}

int
key_file_check(const struct args *args, struct error *error)
{
	struct rsa_key *key;
	int ret = key_file_read(args, &key, error);

	rsa_free(key);
	return ret;
}
