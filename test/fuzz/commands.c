/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The command language. An input is lines. Each that parses must print and pack as itself, and is
 * then run on a router, unless it could reach outside the process. In the end all that was added
 * must be deletable.
 */
#include "commands/lisp/warnings.h"
#include "manage/socket/complete.h"
#include "manage/socket/filter.h"
#include "manage/socket/render.h"
#include "test/fuzz/fuzz.h"
#include "test/support/rig.h"

#define LINES_MAX 32
#define PAGES_MAX 4
/* An instance's tables stay until the router stops. */
#define INSTANCES_MAX 64

/* What the seeds refer to. */
static const char prelude[] =
	"address add 192.0.2.1/24 port p0\n"
	"key add p0 id 1 algorithm sha256 secret s\n"
	"role add pitr\nrole add etr\nrole add map-server\nrloc add 192.0.2.1\n"
	"set xtr-id 0000000000000000000000000000000a\n"
	"subscriber add 0000000000000000000000000000000a site-id 1 key p0\n"
	"vlan add v port p1 id 7 iid 1\nroute add 0.0.0.0/0 via 192.0.2.2\n"
	"neighbor add 192.0.2.2 mac 02:00:00:00:00:02 port p0\neid-space add 198.51.0.0/16\n"
	"map-cache add 198.51.100.0/25 rloc 192.0.2.2 priority 1 weight 1\n";

/* These open no device, socket or file, unless by a parameter that stays_inside() looks for. */
static const char *const harmless[] = {
	"vlan",		"address",     "neighbor",     "route",	       "key",	    "role",
	"rloc",		"eid-space",   "map-",	       "decap-source", "use-petr",  "database",
	"pitr",		"site",	       "deny",	       "forward",      "subscri",   "publication",
	"show",		"clear",       "help",	       "lig",	       "ping",	    "trace",
	"set map-",	"set reg",     "set tunnel",   "set hash",     "set miss",  "set xtr-id",
	"set site-id",	"set probe",   "set path",     "set tcp",      "set short", "set lisp-sec",
	"set subscri",	"set publica", "set tempor",   "set deploy",   "set loca",  "set echo",
	"set gleaning", "set use-lsb", "set icmp",     "set neighbor", "set table", "shutdown",
	"ddt-",		"set ddt-",    "set referral", "multicast",    "join",	    "set join",
	"rtr",		"set nat-",    "set rtr-",
};

static struct rig rig;
static FILE *sink;

static bool
stays_inside(const struct args *args)
{
	const struct command *command = args->command;

	for (unsigned int i = 0; i < command_param_count(command); i++)
		if (args->values[i].given && (strcmp(command->params[i].name, "linux") == 0 ||
					      strcmp(command->params[i].name, "secret-file") == 0 ||
					      strstr(command->params[i].name, "-key") != NULL))
			return false;
	for (unsigned int i = 0; i < RTE_DIM(harmless); i++)
		if (strncmp(command->words, harmless[i], strlen(harmless[i])) == 0)
			return true;
	return false;
}

static void
check_round_trip(const struct args *args)
{
	struct statement *first = statement_new(args), *second;
	char line[TEXT_LINE_MAX];
	struct words words;
	struct error error;
	struct args again;

	CHECK(first != NULL);
	statement_read(first, &again);
	args_format_with_secrets(&again, line);
	if (words_split(&words, line, strlen(line), &error) != 0 ||
	    command_parse(&words, &again, &error) != 0)
		check_fail(__FILE__, __LINE__, "%s: %s", line, error.text);
	second = statement_new(&again);
	CHECK(second != NULL && statement_equal(first, second));
	statement_free(first);
	statement_free(second);
}

/* Packets are on their way while commands run: one for a mapping, and one for a route. */
static void
put_traffic(void)
{
	static struct frame frame;
	struct addr src = ADDR("192.0.2.2"), dst = ADDR("198.51.100.1");

	frame_udp(&frame, &src, &dst, 1000, 0, 18);
	rig_put(&rig, 0, &frame);
	frame_udp(&frame, &dst, &src, 1000, 0, 18);
	rig_put(&rig, 0, &frame);
}

static void
run(struct call *call, bool json)
{
	struct render render = {.json = json, .wanted = call->args.command->columns};
	int ret;

	render.detail = render.wanted != NULL && arg(&call->args, "detail")->given;
	do {
		ret = call_run(call);
		if (ret == 0)
			render_result(&render, sink, call->result, call->more);
		json_decref(call->result);
		put_traffic();
		rig_leap(&rig, call->waiting ? SECOND : 0);
	} while (ret == 0 && call->more && ++call->page < PAGES_MAX);
	if (ret == 0 && call->more && call->cancel != NULL)
		call->cancel(call);
	free(call->details);
}

/* As at the console, a line that begins with a blank may be abbreviated. */
static void
take_line(const char *line, size_t len)
{
	struct call call = {.router = rig.router, .config = &rig.config};
	struct words typed, words;
	struct filters filters;
	char text[] = "a line\nand another";

	if (words_split(&typed, line, len, &call.error) != 0 || typed.count == 0)
		return;
	words.count = typed.count;
	words.cut = typed.cut;
	memcpy(words.word, typed.word, sizeof(words.word));
	if (filters_take(&filters, &words, line[0] == ' ', &call.error) != 0 ||
	    (line[0] == ' ' && expand_words(&words, &call.error) != 0) ||
	    command_parse(&words, &call.args, &call.error) != 0)
		return;
	filters_apply(&filters, text);
	args_mistyped(&call.args, &words, &call.error);
	if (call.args.command->kind != COMMAND_ACTION && !call.args.del)
		check_round_trip(&call.args);
	if (stays_inside(&call.args))
		run(&call, len % 2);
}

/* Returns false if the statement is in use, or belongs to the rig. */
static bool
take_back(struct statement *statement)
{
	struct call call = {.router = rig.router, .config = &rig.config};
	const struct command *command = command_at(statement->bytes[0]);
	char line[TEXT_LINE_MAX];

	statement_read(statement, &call.args);
	if (!stays_inside(&call.args))
		return false;
	if (command->kind == COMMAND_OBJECT) {
		call.args.del = true;
		args_format_with_secrets(&call.args, line);
		return rig_command(&rig, line) == 0;
	}
	if (command->set != NULL)
		command->set(rig.router, command->params[0].fallback);
	else
		CHECK_EQ(command->del(rig.router, &call.args, &call.error), 0);
	config_remove(&rig.config, statement);
	config_note_change(&rig.config, statement);
	statement_free(statement);
	return true;
}

static void
take_back_all(size_t kept)
{
	while (rig.config.count > kept) {
		struct statement *statement = config_first(&rig.config);

		while (statement != NULL && !take_back(statement))
			statement = config_next(statement);
		if (statement == NULL)
			check_fail(__FILE__, __LINE__, "%s", rig.error.text);
	}
}

static void
close_rig(void)
{
	rig_close(&rig);
}

void
fuzz_one(struct reader input)
{
	/* The ports, and the level of the log. */
	const size_t kept = RIG_PORTS + 1;

	if (sink == NULL) {
		sink = fopen("/dev/null", "we");
		rig_open(&rig, "set log-level error\n");
		atexit(close_rig);
	}
	for (unsigned int i = 0; i < LINES_MAX && input.left > 0; i++) {
		const uint8_t *end = memchr(input.at, '\n', input.left);
		struct reader line =
			read_sub(&input, end != NULL ? (size_t)(end - input.at) : input.left);

		take_line((const char *)line.at, line.left);
		read_skip(&input, 1);
	}
	config_warn(&rig.config, "input", sink);
	take_back_all(kept);
	CHECK_EQ(config_hash(&rig.config), rig.config.unsaved);
	rig_leap(&rig, MINUTE);
	for (unsigned int port = 0; port < RIG_PORTS; port++)
		rig_drain(port);
	CHECK(rig_balanced(&rig));
	if (rig.router->tables->instance_count > INSTANCES_MAX) {
		rig_close(&rig);
		rig_open(&rig, "set log-level error\n");
	}
}

static struct value
example(const struct param *param, bool ipv6)
{
	struct value value = {.given = true};

	if (param->type == TYPE_NAME || param->type == TYPE_TEXT)
		value.text = "p0";
	else if (param->type == TYPE_MAC)
		value.mac = rig_mac;
	else if (param->type == TYPE_XTR_ID)
		value.xtr_id[LISP_XTR_ID_LEN - 1] = 0x0a;
	else if (param->type >= TYPE_PREFIX)
		value.prefix = PREFIX(ipv6 ? "2001:db8:a::/48" : "198.51.100.0/24");
	else if (param->type >= TYPE_ADDR)
		value.addr = ADDR(ipv6 ? "2001:db8::2" : "192.0.2.2");
	else
		value.number = RTE_MAX(param->min, (uint64_t)ipv6);
	return value;
}

/* Each command with its first so many optional parameters, in both families. */
static void
seed_command(const struct command *command, unsigned int optional)
{
	uint8_t buffer[SEED_MAX];
	struct writer seed = writer_of(buffer, sizeof(buffer));

	if (command->kind != COMMAND_SETTING)
		write_bytes(&seed, prelude, strlen(prelude));
	for (unsigned int ipv6 = 0; ipv6 < 2; ipv6++) {
		struct args args = {command};
		char line[TEXT_LINE_MAX];

		for (unsigned int i = 0, left = optional; i < command_param_count(command); i++) {
			bool needed = !(command->params[i].flags & (OPTIONAL | DEFAULTED));

			if (needed || left > 0)
				args.values[i] = example(&command->params[i], ipv6);
			left -= !needed && left > 0;
		}
		args_format_with_secrets(&args, line);
		write_bytes(&seed, line, strlen(line));
		write_u8(&seed, '\n');
	}
	fuzz_seed(&seed);
}

void
fuzz_make_seeds(void)
{
	static const unsigned int optionals[] = {0, 1, 3, PARAMS_MAX};
	static const char habits[] =
		"! a comment\nrole add xtr\nrole del pxtr\n"
		"route add default via 192.0.2.3\nset path-mtu-age 1h30m\n"
		"eid-space add 203.0.113.0/255.255.255.0\n"
		"neighbor add 192.0.2.3 mac 0200.0000.0003 port p0\n"
		"key add k id 1 algorithm sha1 secret 'a'#b\n"
		"multicast add 232.0.0.0/8\njoin add 232.1.1.1 source 10.0.0.1 port p0\n"
		"site add s prefix 232.0.0.0/8 key p0\nshow joins 232.1.1.1\n"
		"show routes | include a |exclude other | count\n sh ro | i a\n";
	uint8_t buffer[SEED_MAX];
	struct writer seed = writer_of(buffer, sizeof(buffer));
	const struct command *command;

	write_bytes(&seed, prelude, strlen(prelude));
	write_bytes(&seed, habits, strlen(habits));
	fuzz_seed(&seed);
	for (unsigned int i = 0; (command = command_at(i)) != NULL; i++)
		for (unsigned int n = 0; n < RTE_DIM(optionals); n++)
			if (optionals[n] < command_param_count(command) ||
			    optionals[n] == PARAMS_MAX)
				seed_command(command, optionals[n]);
}
