/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * harness EAL-OPTIONS -- CONFIG CAPTURE...
 *
 * Reads lines of `MEASUREMENT CAPTURE-NUMBER SECONDS`. It sleeps between them, so that a peer can
 * take its samples in turn on the same CPU.
 */
#include "test/bench/harness.h"

#include <err.h>
#include <stdlib.h>

#include "router/tunnel.h"
#include "test/support/nat_site.h"

#define TRACES_MAX 16

/* A bridge learns its stations from these frames, on whichever port has their VLAN. */
static void
learn(struct rig *rig, struct trace *trace, double seconds __rte_unused)
{
	for (unsigned int port = 0; port < RIG_PORTS; port++) {
		for (size_t done = 0; done < trace->count; done += BURST) {
			struct rte_mbuf *mbufs[BURST];

			if (rte_pktmbuf_alloc_bulk(rig->router->ports[port]->port.pool, mbufs,
						   BURST) != 0)
				errx(1, "no buffers");
			trace_fill(trace, mbufs, BURST);
			for (unsigned int i = 0; i < BURST; i++)
				rig_put_mbuf(port, mbufs[i]);
			rig_run(rig, 0);
		}
	}
	printf("%" PRIu64 "\n", rig->router->control->core.counters[COUNTER_STATIONS_LEARNED]);
}

/* A line of the configuration like `bind PREFIX ADDR PORT RTR SERVER`: a site behind a NAT. */
static void
bind_site(struct rig *rig, char *words)
{
	struct pinhole pinhole = {0};
	struct addr server;
	struct prefix eid;
	char *rest;

	if (!prefix_parse(&eid, strtok_r(words, " ", &rest) ?: "") ||
	    !addr_parse(&pinhole.remote, strtok_r(NULL, " ", &rest) ?: "") ||
	    (pinhole.remote_port = strtoul(rest, &rest, 10)) == 0 ||
	    !addr_parse(&pinhole.local, strtok_r(NULL, " ", &rest) ?: "") ||
	    !addr_parse(&server, strtok_r(NULL, "\n", &rest) ?: ""))
		errx(1, "usage: bind PREFIX ADDR PORT RTR SERVER");
	rig_bind(rig, &eid, &pinhole, &server);
	rig_run(rig, 0);
	rig_drain(PORT_OUT);
}

static const struct {
	const char *name;
	void (*run)(struct rig *rig, struct trace *trace, double seconds);
} measurements[] = {
	{"churn", measure_churn},     {"cycles", measure_cycles},
	{"outputs", print_outputs},   {"resolutions", measure_resolutions},
	{"sharing", measure_sharing}, {"learn", learn},
	{"groups", resolve_groups},   {"copies", measure_copies},
};

static void
configure(struct rig *rig, const char *path)
{
	FILE *file = fopen(path, "r");
	char line[256];

	if (file == NULL)
		err(1, "%s", path);
	rig_open(rig, "");
	while (fgets(line, sizeof(line), file) != NULL)
		if (strncmp(line, "bind ", strlen("bind ")) == 0)
			bind_site(rig, line + strlen("bind "));
		else if (rig_command(rig, line) != 0)
			errx(1, "%s: %s", rig->error.text, line);
	fclose(file);
	tunnel_settle(rig->router);
	rig_run(rig, 0);
	for (unsigned int port = 0; port < RIG_PORTS; port++)
		rig_drain(port);
}

static void
obey(struct rig *rig, struct trace *traces, unsigned int count, char *line)
{
	const char *name = strsep(&line, " ");
	unsigned long number = line != NULL ? strtoul(line, &line, 10) : count;

	for (unsigned int i = 0; i < RTE_DIM(measurements) && number < count; i++) {
		if (strcmp(name, measurements[i].name) == 0) {
			measurements[i].run(rig, &traces[number], strtod(line, NULL));
			fflush(stdout);
			return;
		}
	}
	errx(2, "%s: no such measurement or capture", name);
}

int
main(int argc, char **argv)
{
	static struct trace traces[TRACES_MAX];
	static struct rig rig;
	int taken = rte_eal_init(argc, argv);
	int count = argc - taken - 2;
	char line[64];

	if (taken < 0 || count < 1 || count > TRACES_MAX)
		errx(2, "usage: harness EAL-OPTIONS -- CONFIG CAPTURE...");
	configure(&rig, argv[taken + 1]);
	for (int i = 0; i < count; i++)
		trace_open(&traces[i], argv[taken + 2 + i]);
	while (fgets(line, sizeof(line), stdin) != NULL)
		obey(&rig, traces, count, line);
	return 0;
}
