/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Map-Registers that each renew one prefix at random, counted by their Map-Notifies. They are
 * signed before the time that is measured, and the Map-Notifies are checked after it.
 */
#include "test/bench/control/sites.h"

#define PER_ROUND 40000
#define IN_FLIGHT 8192
#define DISK_NAP (50 * MICROSECOND)

/* A Map-Register, and later a Map-Notify. */
static struct slot {
	uint8_t len;
	uint8_t data[UINT8_MAX];
} slots[PER_ROUND];

static void
keep(struct slot *slot, const struct frame *frame)
{
	slot->len = RTE_MIN(frame->len, sizeof(slot->data));
	memcpy(slot->data, frame->data, slot->len);
}

static void
prepare(uint64_t *seed)
{
	struct record record;
	struct frame frame;

	for (unsigned int i = 0; i < PER_ROUND; i++) {
		unsigned int index = random_below(seed, PREFIXES);

		site_record(&record, index);
		site_register(&frame, index, &record, 1);
		keep(&slots[i], &frame);
	}
}

static void
exchange(struct node *server)
{
	struct output output;

	for (unsigned int sent = 0, notified = 0; notified < PER_ROUND;) {
		unsigned int end = RTE_MIN(RTE_MIN(sent + BURST / 2, notified + IN_FLIGHT),
					   (unsigned int)PER_ROUND);
		unsigned int work;

		for (; sent < end; sent++)
			node_put(server, slots[sent].data, slots[sent].len);
		work = node_poll_now(server);
		if (work == 0)
			errx(1, "%u Map-Registers got no Map-Notify", sent - notified);
		while (node_take(server, &output))
			keep(&slots[notified++], &output.frame);
		/* Waiting for the disk counts as one piece of work, but is not CPU time. */
		if (work == 1)
			nanosleep(&(struct timespec){.tv_nsec = DISK_NAP}, NULL);
	}
}

static void
check(void)
{
	struct datagram udp;
	struct ip_header ip;
	struct frame frame;

	for (unsigned int i = 0; i < PER_ROUND; i++) {
		frame.len = slots[i].len;
		memcpy(frame.data, slots[i].data, frame.len);
		if (!frame_read(&frame, &ip, &udp))
			errx(1, "a Map-Notify is longer than its Map-Register");
		site_check_notify(&udp);
	}
}

void
measure_registers(const char *algorithm, unsigned int rounds)
{
	struct node server;
	uint64_t seed = 1;

	sites_open_server(&server, algorithm);
	sites_register_all(&server);
	while (rounds-- > 0) {
		uint64_t wall, cpu;

		prepare(&seed);
		wall = clock_read(CLOCK_MONOTONIC);
		cpu = clock_read(CLOCK_PROCESS_CPUTIME_ID);
		exchange(&server);
		cpu = clock_read(CLOCK_PROCESS_CPUTIME_ID) - cpu;
		wall = clock_read(CLOCK_MONOTONIC) - wall;
		check();
		sample("wall", (double)PER_ROUND * SECOND / (double)wall);
		sample("cpu", (double)PER_ROUND * SECOND / (double)cpu);
	}
}
