/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/support/rig.h"

#include <ftw.h>

#include <rte_eth_ring.h>

#define STEP (10 * MILLISECOND)

static struct rte_ring *rx_rings[RIG_PORTS], *tx_rings[RIG_PORTS];
/* A test that fails does not get to close its rig. The next one needs the ports. */
static struct rig left_open;

void
rig_start_eal(void)
{
	char arguments[] = "rig --no-huge -m 1280 --no-pci --no-shconf --no-telemetry "
			   "--log-level=*:error --lcores=0@(0-127)";
	char *argv[16];
	int argc = 0;

	if (rte_lcore_id() != LCORE_ID_ANY)
		return;
	/* One lcore, on whichever CPU this is. */
	sprintf(strchr(arguments, '@') + 1, "%d", sched_getcpu());
	for (char *word = strtok(arguments, " "); word != NULL; word = strtok(NULL, " "))
		argv[argc++] = word;
	RTE_VERIFY(rte_eal_init(argc, argv) >= 0);
}

static void
make_port(unsigned int port)
{
	char name[16];

	snprintf(name, sizeof(name), "rx%u", port);
	rx_rings[port] = rte_ring_create(name, RIG_RING_SIZE, SOCKET_ID_ANY, RING_F_EXACT_SZ);
	snprintf(name, sizeof(name), "tx%u", port);
	tx_rings[port] = rte_ring_create(name, RIG_RING_SIZE, SOCKET_ID_ANY, RING_F_EXACT_SZ);
	snprintf(name, sizeof(name), "%u", port);
	RTE_VERIFY(rte_eth_from_rings(name, &rx_rings[port], 1, &tx_rings[port], 1, 0) ==
		   (int)port);
}

int
rig_command(struct rig *rig, const char *line)
{
	struct call call = {.router = rig->router, .config = &rig->config};
	struct words words;
	int ret = words_split(&words, line, strcspn(line, "\n"), &call.error);

	if (ret == 0)
		ret = command_parse(&words, &call.args, &call.error);
	for (bool more = true; ret == 0 && more; more = call.more, call.page++) {
		ret = call_run(&call);
		json_decref(call.result);
	}
	rig->error = call.error;
	return ret;
}

void
rig_configure(struct rig *rig, const char *lines)
{
	for (; *lines != '\0'; lines = strchr(lines, '\n') + 1)
		if (rig_command(rig, lines) != 0)
			rte_panic("%s\n", rig->error.text);
}

void
rig_open(struct rig *rig, const char *commands)
{
	rig_start_eal();
	if (left_open.router != NULL)
		rig_close(&left_open);
	for (unsigned int port = 0; port < RIG_PORTS; port++)
		if (rx_rings[port] == NULL)
			make_port(port);

	*rig = (struct rig){.state_dir = "/dev/shm/pxtr-rig-XXXXXX"};
	RTE_VERIFY(mkdtemp(rig->state_dir) != NULL);
	rig->router = router_new(rig->state_dir, &rig->error);
	RTE_VERIFY(rig->router != NULL);
	rig->now = rig->router->now;
	left_open = *rig;
	rig_configure(rig, "set probe-interval off\n"
			   "port add p0 device net_ring_0 mac 02:00:00:00:00:01\n"
			   "port add p1 device net_ring_1 mac 02:00:00:00:00:01\n");
	rig_configure(rig, commands);
	router_launch(rig->router);
	rig_run(rig, 0);
	for (unsigned int port = 0; port < RIG_PORTS; port++)
		rig_drain(port);
	router_clear_stats(rig->router);
}

static int
remove_entry(const char *path, const struct stat *status __rte_unused, int type __rte_unused,
	     struct FTW *walk __rte_unused)
{
	return remove(path);
}

void
rig_close(struct rig *rig)
{
	for (unsigned int port = 0; port < RIG_PORTS; port++)
		rig_drain(port);
	router_free(rig->router);
	left_open.router = NULL;
	config_clear(&rig->config);
	RTE_VERIFY(nftw(rig->state_dir, remove_entry, 2, FTW_DEPTH | FTW_PHYS) == 0);
}

struct rte_mbuf *
rig_mbuf(const struct rig *rig, unsigned int port, const struct frame *frame)
{
	struct rte_mbuf *mbuf = rte_pktmbuf_alloc(rig->router->ports[port]->port.pool);

	RTE_VERIFY(mbuf != NULL && rte_pktmbuf_append(mbuf, frame->len) != NULL);
	memcpy(rte_pktmbuf_mtod(mbuf, void *), frame->data, frame->len);
	mbuf->port = port;
	return mbuf;
}

void
rig_put_mbuf(unsigned int port, struct rte_mbuf *mbuf)
{
	RTE_VERIFY(rte_ring_enqueue(rx_rings[port], mbuf) == 0);
}

void
rig_put(const struct rig *rig, unsigned int port, const struct frame *frame)
{
	rig_put_mbuf(port, rig_mbuf(rig, port, frame));
}

void
rig_run(struct rig *rig, uint64_t duration)
{
	for (uint64_t end = rig->now + duration;; rig->now += RTE_MIN(STEP, end - rig->now)) {
		/* A notice is sent in a round that may itself count as idle. */
		while (router_poll(rig->router, rig->now) + router_poll(rig->router, rig->now) > 0)
			continue;
		if (rig->now == end)
			return;
	}
}

void
rig_leap(struct rig *rig, uint64_t duration)
{
	rig->now += duration;
	rig_run(rig, 0);
}

struct rte_mbuf *
rig_take_mbuf(unsigned int port)
{
	void *mbuf;

	return rte_ring_dequeue(tx_rings[port], &mbuf) == 0 ? mbuf : NULL;
}

bool
rig_take(unsigned int port, struct frame *frame)
{
	struct rte_mbuf *mbuf = rig_take_mbuf(port);

	if (mbuf == NULL)
		return false;
	frame->len = 0;
	for (const struct rte_mbuf *segment = mbuf; segment != NULL; segment = segment->next) {
		memcpy(frame->data + frame->len, rte_pktmbuf_mtod(segment, void *),
		       segment->data_len);
		frame->len += segment->data_len;
	}
	RTE_VERIFY(frame->len == mbuf->pkt_len && mbuf->nb_segs == 1 + (mbuf->next != NULL));
	rte_pktmbuf_free(mbuf);
	return true;
}

unsigned int
rig_drain(unsigned int port)
{
	struct frame frame;
	unsigned int count = 0;

	while (rig_take(port, &frame))
		count++;
	return count;
}

bool
rig_balanced(const struct rig *rig)
{
	const struct router *r = rig->router;
	struct stats stats = router_total_stats(r);
	uint64_t gone = stats.sent + stats.consumed + stats_dropped(&stats);
	unsigned int in_use =
		rte_mempool_in_use_count(r->pool) + rte_mempool_in_use_count(r->jumbo_pool);

	for (unsigned int port = 0; port < RIG_PORTS; port++)
		in_use += rte_mempool_in_use_count(r->ports[port]->port.pool) -
			  rte_ring_count(tx_rings[port]);
	return stats.received + stats.generated + r->carried == gone + router_held_packets(r) &&
	       in_use == router_held_packets(r);
}
