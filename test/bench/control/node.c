/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/bench/control/node.h"

#include <stdarg.h>

#include <rte_eth_ring.h>

#include "test/bench/control/measure.h"

uint64_t
clock_read(clockid_t clock)
{
	struct timespec time;

	clock_gettime(clock, &time);
	return time.tv_sec * SECOND + time.tv_nsec;
}

void
node_command(struct node *node, const char *format, ...)
{
	char line[256];
	va_list args;

	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	if (rig_command(&node->rig, line) != 0)
		errx(1, "%s: %s", line, node->rig.error.text);
}

void
node_open(struct node *node, const char *name, const char *rloc)
{
	*node = (struct node){
		.addr = ADDR(rloc),
		.rx = channel_ring_new(NODE_RING_SIZE, sizeof(void *), SOCKET_ID_ANY, 0),
		.tx = channel_ring_new(NODE_RING_SIZE, sizeof(void *), SOCKET_ID_ANY, 0),
	};
	node->port = rte_eth_from_rings(name, &node->rx, 1, &node->tx, 1, 0);
	node->rig.router = router_new(name, &node->rig.error);
	if (node->rig.router == NULL)
		errx(1, "%s", node->rig.error.text);
	node->rig.now = node->rig.router->now;
	node_command(node, "set probe-interval off");
	node_command(node, "port add p device net_ring_%s mac 02:00:00:00:00:01", name);
	node_command(node, "address add %s/24 port p", rloc);
	node_command(node, "neighbor add 192.0.2.254 mac 02:00:00:00:00:99 port p");
	node_command(node, "route add 0.0.0.0/0 via 192.0.2.254");
	node_command(node, "rloc add %s", rloc);
	router_launch(node->rig.router);
	node_run(node);
}

uint64_t
node_counter(const struct node *node, enum counter counter)
{
	return node->rig.router->control->core.counters[counter];
}

void
node_put(struct node *node, const void *frame, size_t len)
{
	struct rte_mbuf *mbuf = rte_pktmbuf_alloc(node->rig.router->ports[node->port]->port.pool);

	if (mbuf == NULL)
		errx(1, "no buffers");
	memcpy(rte_pktmbuf_append(mbuf, len), frame, len);
	mbuf->port = node->port;
	if (rte_ring_sp_enqueue(node->rx, mbuf) != 0)
		errx(1, "the receive queue is full");
}

void
node_put_datagram(struct node *node, const struct datagram *datagram)
{
	struct frame frame;

	frame_datagram(&frame, datagram);
	node_put(node, frame.data, frame.len);
}

void
node_put_request(struct node *node, struct addr itr, struct addr eid, uint64_t nonce,
		 uint32_t ecm_flags)
{
	static struct map_request request = {.itr_rloc_count = 1, .query_count = 1};
	uint8_t inner_buffer[64], buffer[128];
	struct writer inner = writer_of(inner_buffer, sizeof(inner_buffer));
	struct writer w = writer_of(buffer, sizeof(buffer));

	request.itr_rlocs[0] = itr;
	request.queries[0].eid = prefix_host(0, &eid);
	map_request_write(&inner, 0, nonce, &request);
	ecm_write(&w, ecm_flags, NULL,
		  &(struct datagram){itr, eid, LISP_CONTROL_PORT, LISP_CONTROL_PORT, inner_buffer,
				     inner.len});
	node_put_datagram(node, &(struct datagram){itr, node->addr, LISP_CONTROL_PORT,
						   LISP_CONTROL_PORT, buffer, w.len});
}

bool
node_take(struct node *node, struct output *output)
{
	struct rte_mbuf *mbuf;
	struct ip_header ip;

	while (rte_ring_sc_dequeue(node->tx, (void **)&mbuf) == 0) {
		output->frame.len = mbuf->data_len;
		memcpy(output->frame.data, rte_pktmbuf_mtod(mbuf, void *), mbuf->data_len);
		rte_pktmbuf_free(mbuf);
		if (frame_read(&output->frame, &ip, &output->udp) && ip.protocol == IPPROTO_UDP)
			return true;
	}
	return false;
}

unsigned int
node_poll(struct node *node, uint64_t elapsed)
{
	node->rig.now += elapsed;
	return router_poll(node->rig.router, node->rig.now);
}

unsigned int
node_poll_now(struct node *node)
{
	uint64_t now = router_clock();

	return node_poll(node, now > node->rig.now ? now - node->rig.now : 0);
}

uint64_t
node_run(struct node *node)
{
	uint64_t start = clock_read(CLOCK_THREAD_CPUTIME_ID), spent;

	rig_run(&node->rig, 0);
	spent = clock_read(CLOCK_THREAD_CPUTIME_ID) - start;
	node->rig.now += spent;
	return spent;
}

void
expect_message(struct message *message, const struct datagram *udp, enum lisp_type type)
{
	enum wire_error error = message_read(message, udp->data, udp->len);

	if (error == WIRE_OK && message->type == LISP_ECM)
		error = message_read(message, message->ecm.inner.data, message->ecm.inner.len);
	if (error != WIRE_OK || message->type != type)
		errx(1, "what went to %s is no %s", addr_text(&udp->dst).s,
		     message_type_name(type));
}
