/* SPDX-License-Identifier: BSD-3-Clause */
/* pxtr-lig: asks a Map-Resolver for a mapping, from any host (RFC 6835). */
#include <errno.h>
#include <getopt.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/random.h>
#include <time.h>

#include "base/timer.h"
#include "commands/record_json.h"
#include "manage/console/client.h"
#include "manage/socket/render.h"
#include "version.h"
#include "wire/endpoint.h"
#include "wire/message.h"

#define SENDS 3

struct options {
	struct addr resolver;
	struct prefix eid;
	struct prefix source;
	bool json;
	bool detail;
};

struct question {
	uint64_t nonce;
	uint64_t sent_at;
};

static const char usage[] =
	"usage: pxtr-lig [--json] [--detail] [--iid N] [--source EID] -m RESOLVER EID\n"
	"\n"
	"Asks a Map-Resolver, and prints the mapping, who answered and the round trip.\n"
	"\n"
	"  -m RESOLVER   the Map-Resolver's IPv4 or IPv6 address\n"
	"  --iid N       the EID's instance (0)\n"
	"  --source EID  the source EID that the request names (none)\n"
	"  --json        print JSON\n"
	"  --detail      print all that the answer has\n"
	"  --help, --version\n";

static _Noreturn void
misused(const char *cause, const char *word)
{
	if (cause != NULL)
		fprintf(stderr, "pxtr-lig: %s%s\n", cause, word);
	fputs("Try 'pxtr-lig --help'.\n", stderr);
	exit(STATUS_USAGE);
}

static _Noreturn void
fail(const char *what, const struct options *options)
{
	fprintf(stderr, "pxtr-lig: %s %s: %s\n", what, addr_text(&options->resolver).s,
		strerror(errno));
	exit(STATUS_FAILED);
}

static struct prefix
parse_eid(const char *word)
{
	struct prefix eid;
	struct addr addr;

	if (addr_parse(&addr, word))
		return prefix_host(0, &addr);
	if (!prefix_parse(&eid, word))
		misused("not an IPv4 or IPv6 address or prefix: ", word);
	return prefix_truncate(&eid, eid.len);
}

static void
parse_options(int argc, char **argv, struct options *options)
{
	static const struct option known[] = {
		{"help", no_argument, NULL, 'h'},
		{"iid", required_argument, NULL, 'i'},
		{"json", no_argument, NULL, 'j'},
		{"source", required_argument, NULL, 's'},
		{"version", no_argument, NULL, 'v'},
		{"detail", no_argument, NULL, 'd'},
		{0},
	};
	unsigned long iid = 0;
	int option;
	char *end;

	while ((option = getopt_long(argc, argv, "hm:", known, NULL)) != -1) {
		switch (option) {
		case 'i':
			iid = strtoul(optarg, &end, 10);
			if (end == optarg || *end != '\0' || iid > LISP_IID_MAX)
				misused("an instance is a number from 0 to 16777215, not ", optarg);
			break;
		case 'j':
			options->json = true;
			break;
		case 'd':
			options->detail = true;
			break;
		case 'm':
			if (!addr_parse(&options->resolver, optarg))
				misused("not an IPv4 or IPv6 address: ", optarg);
			break;
		case 's':
			options->source = parse_eid(optarg);
			break;
		case 'h':
			fputs(usage, stdout);
			exit(STATUS_DONE);
		case 'v':
			puts("pxtr-lig " PXTR_VERSION);
			exit(STATUS_DONE);
		default:
			misused(NULL, NULL);
		}
	}
	if (options->resolver.family == FAMILY_NONE || optind != argc - 1)
		misused("give -m RESOLVER and one EID", "");
	options->eid = parse_eid(argv[optind]);
	options->eid.iid = options->source.iid = iid;
}

static uint64_t
clock_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * SECOND + now.tv_nsec;
}

/* It is not connected, since the answer may come from an ETR. */
static int
open_socket(const struct options *options, struct addr *own, uint16_t *port)
{
	union endpoint local;
	socklen_t len = sizeof(local);
	int fd;

	*own = endpoint_source(&options->resolver);
	if (own->family == FAMILY_NONE)
		fail("cannot reach", options);
	local = endpoint_of(own, 0);
	fd = socket(local.any.sa_family, SOCK_DGRAM, 0);
	if (fd < 0 || bind(fd, &local.any, len) != 0 || getsockname(fd, &local.any, &len) != 0)
		fail("cannot open a socket to", options);
	endpoint_addr(&local, port);
	return fd;
}

static struct question
ask(int fd, const struct options *options, const struct addr *own, uint16_t port)
{
	struct map_request request = {options->source, 1, {*own}, 1, {{options->eid}}};
	uint8_t inner_bytes[LISP_PACKET_MAX_IPV4], outer_bytes[LISP_PACKET_MAX_IPV4];
	struct writer inner = writer_of(inner_bytes, sizeof(inner_bytes));
	struct writer outer = writer_of(outer_bytes, sizeof(outer_bytes));
	union endpoint to = endpoint_of(&options->resolver, LISP_CONTROL_PORT);
	const struct addr *dst = &options->eid.addr;
	struct addr src = options->source.addr.family == dst->family ? options->source.addr
			  : own->family == dst->family		     ? *own
								     : (struct addr){dst->family};
	struct question question;

	if (getrandom(&question.nonce, sizeof(question.nonce), 0) != sizeof(question.nonce))
		fail("no random nonce for", options);
	map_request_write(&inner, 0, question.nonce, &request);
	ecm_write(&outer, 0, NULL,
		  &(struct datagram){src, *dst, port, LISP_CONTROL_PORT, inner.start, inner.len});
	question.sent_at = clock_now();
	if (sendto(fd, outer.start, outer.len, 0, &to.any, sizeof(to)) < 0)
		fail("cannot send to", options);
	return question;
}

/* Waits for a second from the last question. Any of them may be answered. */
static json_t *
await(int fd, const struct question *questions, unsigned int count)
{
	uint64_t deadline = questions[count - 1].sent_at + LISP_REQUEST_INTERVAL_S * SECOND, now;
	static uint8_t bytes[UINT16_MAX];
	struct message reply;

	while ((now = clock_now()) < deadline &&
	       poll(&(struct pollfd){fd, POLLIN}, 1, (int)((deadline - now) / MILLISECOND) + 1) >
		       0) {
		union endpoint sender = {0};
		socklen_t sender_len = sizeof(sender);
		ssize_t len =
			recvfrom(fd, bytes, sizeof(bytes), MSG_DONTWAIT, &sender.any, &sender_len);
		uint16_t port;
		struct addr from = endpoint_addr(&sender, &port);

		if (len <= 0 || message_read(&reply, bytes, len) != WIRE_OK ||
		    reply.type != LISP_MAP_REPLY)
			continue;
		for (unsigned int i = 0; i < count; i++)
			if (questions[i].nonce == reply.nonce)
				return json_answer(reply.records, &from,
						   clock_now() - questions[i].sent_at);
	}
	return NULL;
}

int
main(int argc, char **argv)
{
	struct question questions[SENDS];
	struct options options = {0};
	json_t *answer = NULL;
	struct addr own;
	uint16_t port;
	int fd;

	parse_options(argc, argv, &options);
	fd = open_socket(&options, &own, &port);
	for (unsigned int sent = 0; answer == NULL && sent < SENDS; sent++) {
		questions[sent] = ask(fd, &options, &own, port);
		answer = await(fd, questions, sent + 1);
	}
	close(fd);
	if (answer == NULL) {
		fprintf(stderr, "pxtr-lig: no answer from %s to %u requests\n",
			addr_text(&options.resolver).s, SENDS);
		return STATUS_FAILED;
	}
	render_result(&(struct render){.json = options.json,
				       .detail = options.detail,
				       .wanted = ANSWER_COLUMNS},
		      stdout, answer, false);
	json_decref(answer);
	return fflush(stdout) == 0 ? STATUS_DONE : STATUS_FAILED;
}
