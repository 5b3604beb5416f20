/* SPDX-License-Identifier: BSD-3-Clause */
/* pxtr: the router. */
#include <fcntl.h>
#include <getopt.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <termios.h>
#include <unistd.h>

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_pdump.h>

#include "base/dpdk_compat.h"
#include "commands/dispatch.h"
#include "commands/lisp/warnings.h"
#include "commands/network/interfaces.h"
#include "commands/system/reload.h"
#include "commands/system/warm_restart.h"
#include "config/heap.h"
#include "manage/console/client.h"
#include "manage/monitor/telemetry.h"
#include "manage/socket/listener.h"
#include "manage/supervisor.h"
#include "router/log.h"
#include "router/router.h"
#include "version.h"

#define CONFIG_DEFAULT "/etc/pxtr/pxtr.conf"
#define STATE_DIR_DEFAULT "/var/lib/pxtr"

struct options {
	const char *config;
	const char *socket;
	const char *state_dir;
	bool check;
	bool interactive;
	int eal_argc;
};

static const char usage[] =
	"usage: pxtr [EAL options --] [--config FILE] [--socket PATH] [--state-dir DIR] [-i]\n"
	"       pxtr --check FILE\n"
	"\n"
	"A LISP router on DPDK. The main lcore runs the control plane, and the others forward.\n"
	"\n"
	"  --config FILE    the configuration (" CONFIG_DEFAULT ")\n"
	"  --socket PATH    the management socket (" SOCKET_PATH_DEFAULT ")\n"
	"  --state-dir DIR  for what outlives the process (" STATE_DIR_DEFAULT ")\n"
	"  -i               put the console on this terminal; leaving it stops the router\n"
	"  --check FILE     list the errors and likely mistakes in a configuration, and exit\n"
	"  --help, --version\n"
	"\n"
	"Without a NIC or huge pages: pxtr --no-huge -m 2048 --no-pci -l 0,1 -- --config FILE\n"
	"With no EAL options and no `port`, it needs neither huge pages nor root.\n"
	"SIGHUP reloads the configuration.\n";

static struct router *volatile running;
static volatile sig_atomic_t stop_asked;

static _Noreturn void
misused(void)
{
	fputs("Try 'pxtr --help'. EAL's options go before '--', and pxtr's after it.\n", stderr);
	exit(STATUS_USAGE);
}

static void
parse_options(int argc, char **argv, struct options *options)
{
	static const struct option known[] = {
		{"check", required_argument, NULL, 'k'},
		{"config", required_argument, NULL, 'c'},
		{"help", no_argument, NULL, 'h'},
		{"interactive", no_argument, NULL, 'i'},
		{"socket", required_argument, NULL, 's'},
		{"state-dir", required_argument, NULL, 'd'},
		{"version", no_argument, NULL, 'v'},
		{0},
	};
	int option;

	for (int i = 1; i < argc && optind == 1; i++) {
		if (strcmp(argv[i], "--") == 0) {
			options->eal_argc = i;
			optind = i + 1;
		}
	}
	while ((option = getopt_long(argc, argv, "+hi", known, NULL)) != -1) {
		switch (option) {
		case 'k':
			options->check = true;
			options->config = optarg;
			break;
		case 'c':
			options->config = optarg;
			break;
		case 's':
			options->socket = optarg;
			break;
		case 'd':
			options->state_dir = optarg;
			break;
		case 'i':
			options->interactive = true;
			break;
		case 'h':
			fputs(usage, stdout);
			exit(STATUS_DONE);
		case 'v':
			puts("pxtr " PXTR_VERSION);
			exit(STATUS_DONE);
		default:
			misused();
		}
	}
	if (optind < argc) {
		fprintf(stderr, "pxtr: unexpected argument '%s'\n", argv[optind]);
		misused();
	}
}

static void
on_stop_signal(int signal __rte_unused)
{
	stop_asked = 1;
	if (running != NULL)
		router_stop(running);
}

static void
on_reload_signal(int signal __rte_unused, siginfo_t *info, void *context __rte_unused)
{
	supervisor_reload(info->si_uid);
}

static void
set_signals(void)
{
	struct sigaction stop = {.sa_handler = on_stop_signal, .sa_flags = SA_RESTART};
	struct sigaction reload = {.sa_sigaction = on_reload_signal,
				   .sa_flags = SA_RESTART | SA_SIGINFO};

	sigaction(SIGINT, &stop, NULL);
	sigaction(SIGTERM, &stop, NULL);
	sigaction(SIGHUP, &reload, NULL);
	signal(SIGPIPE, SIG_IGN);
}

/* The process that has locked DPDK's runtime directory, as EAL's primary process does. */
static bool
find_other_process(pid_t *pid)
{
	struct flock lock = {.l_type = F_WRLCK};
	char path[PATH_MAX];
	bool found;
	int fd;

	snprintf(path, sizeof(path), "%s/config", rte_eal_get_runtime_dir());
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return false;
	found = fcntl(fd, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
	*pid = lock.l_pid;
	close(fd);
	return found;
}

static int
start_eal(int argc, char **argv, struct error *error)
{
	pid_t other;

	/* By default EAL logs to stdout. */
	rte_openlog_stream(stderr);
	optind = 1;
	if (rte_eal_init(argc, argv) >= 0)
		return 0;
	if (rte_errno == EINVAL)
		return error_set(error, "DPDK did not start: check the EAL options before '--'");
	/* EAL sets no error number for this. */
	if (rte_errno == 0 && find_other_process(&other))
		return error_set(error,
				 "another DPDK process (pid %d) runs in %s: stop it, or give "
				 "`--file-prefix NAME` before '--'",
				 other, rte_eal_get_runtime_dir());
	return error_set(error, "DPDK did not start (%s): %s",
			 rte_errno != 0 ? rte_strerror(rte_errno) : "EAL says why above",
			 rte_eal_has_hugepages()
				 ? "reserve huge pages (dpdk-hugepages.py --setup 2G) and run as "
				   "root, or give `--no-huge -m 2048 --`"
				 : "check the EAL options, and that the memory of -m is there");
}

/* A router without ports is an ordinary process: one lcore that may run on any CPU it is given. */
static int
start_plain_eal(const char *program, struct error *error)
{
	static char lcores[8 * CPU_SETSIZE] = "--lcores=0@";
	static const char *argv[] = {NULL,
				     "--no-huge",
				     "-m",
				     "512",
				     "--no-pci",
				     "--no-shconf",
				     "--log-level=lib.*:warning",
				     lcores};
	char *end = strchr(lcores, '\0'), separator = '(';
	cpu_set_t cpus;

	sched_getaffinity(0, sizeof(cpus), &cpus);
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
		if (CPU_ISSET(cpu, &cpus)) {
			end += sprintf(end, "%c%d", separator, cpu);
			separator = ',';
		}
	}
	*end = ')';
	argv[0] = program;
	return start_eal(RTE_DIM(argv), (char **)argv, error);
}

static bool
has_ports(const struct config *config)
{
	struct statement_walk ports;

	statement_walk_begin(&ports, config, command_named("port"), NULL);
	return statement_walk_next(&ports);
}

static uint32_t
console_thread(void *socket)
{
	struct client client;
	struct error error;

	if (client_open(&client, socket, false, &error) == 0) {
		client.stops_router = true;
		console_run(&client);
		client_close(&client);
	} else {
		fprintf(stderr, "pxtr: %s\n", error.text);
	}
	kill(getpid(), SIGTERM);
	return 0;
}

static void
serve(struct router *r, const struct options *options)
{
	struct termios terminal;
	bool restore = options->interactive && tcgetattr(STDIN_FILENO, &terminal) == 0;
	rte_thread_t console;

	router_launch(r);
	LOG(INFO, "running, with %u worker%s", r->worker_count, r->worker_count == 1 ? "" : "s");
	if (options->interactive)
		rte_thread_create_control(&console, "pxtr-console", console_thread,
					  (void *)options->socket);
	running = r;
	if (stop_asked)
		router_stop(r);
	router_run(r);
	running = NULL;
	/* After a signal the console is still in the middle of a line. */
	if (restore)
		tcsetattr(STDIN_FILENO, TCSANOW, &terminal);
}

static enum status
run_router(struct router *r, struct config *config, struct socket_listener *listener,
	   const struct options *options)
{
	enum status status = STATUS_FAILED;
	struct error error;

	interfaces_plan(r, config);
	if (config_apply(config, options->config, r, &error) != 0) {
		fprintf(stderr, "%s\n", error.text);
		return STATUS_FAILED;
	}
	heap_settle();
	dispatch_open(r, config, options->config);
	telemetry_register();
	if (warm_restart_begin(r, &error) != 0 || socket_listener_start(listener, &error) != 0 ||
	    supervisor_start(&error) != 0) {
		fprintf(stderr, "pxtr: %s\n", error.text);
	} else {
		serve(r, options);
		status = STATUS_DONE;
	}
	dispatch_close();
	supervisor_stop();
	reload_end();
	if (config_is_unsaved(config))
		LOG(WARNING, "stopping with changes that were not saved in %s", options->config);
	warm_restart_end(r);
	return status;
}

static enum status
run(struct config *config, const struct options *options, char **argv)
{
	bool plain = options->eal_argc == 1 && !has_ports(config);
	enum status status = STATUS_FAILED;
	struct router *r = NULL;
	struct error error;
	struct socket_listener *listener = socket_listener_new(options->socket, &error);
	bool eal = listener != NULL && (plain ? start_plain_eal(argv[0], &error)
					      : start_eal(options->eal_argc, argv, &error)) == 0;
	/* dpdk-dumpcap is a secondary process, which can only share huge pages. */
	bool capturable = eal && rte_eal_has_hugepages() && rte_pdump_init() == 0;

	if (eal)
		r = router_new(options->state_dir, &error);
	if (r != NULL)
		status = run_router(r, config, listener, options);
	else
		fprintf(stderr, "pxtr: %s\n", error.text);

	if (listener != NULL)
		socket_listener_free(listener);
	if (capturable)
		rte_pdump_uninit();
	if (r != NULL)
		router_free(r);
	if (eal)
		rte_eal_cleanup();
	return status;
}

int
main(int argc, char **argv)
{
	struct options options = {CONFIG_DEFAULT, SOCKET_PATH_DEFAULT, STATE_DIR_DEFAULT,
				  .eal_argc = 1};
	enum status status = STATUS_DONE;
	struct config config = {0};

	parse_options(argc, argv, &options);
	if (!options.check)
		set_signals();
	heap_prepare(options.config);
	if (config_load(&config, options.config, stderr) > 0)
		status = STATUS_FAILED;
	if (config_check_files(&config, options.config, options.check, stderr) > 0)
		status = STATUS_FAILED;
	if (status == STATUS_DONE)
		config_warn(&config, options.config, stderr);
	if (status == STATUS_DONE && !options.check)
		status = run(&config, &options, argv);
	config_clear(&config);
	return status;
}
