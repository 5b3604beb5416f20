/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The whole router, as the control lcore holds it. This joins the parts that do not know each
 * other: the control plane, the host, the tables, the workers and the ports.
 *
 * Everything here is for the control lcore, except router_stop() and router_do().
 */
#pragma once

#include <semaphore.h>

#include "base/error.h"
#include "control/control.h"
#include "datapath/worker.h"
#include "host/host.h"
#include "router/ports.h"
#include "router/service.h"
#include "router/watch.h"

#define PATH_MTU_AGE_DEFAULT (10 * MINUTE)

struct router;

enum encapsulation {
	ENCAPSULATION_LISP,
	ENCAPSULATION_LISP_GPE,
	ENCAPSULATION_VXLAN,
	ENCAPSULATION_VXLAN_GPE,
	ENCAPSULATIONS,
};

struct lcore {
	struct router *router;
	unsigned int id;
	struct worker *worker;
	struct worker_plan *plan;
	struct stats cleared; /* the counters at the last `clear stats` */
	unsigned int reclaim_round; /* the last that its worker has seen */
};

/* Work for the control lcore, from a thread that may block. */
struct job {
	void (*run)(struct job *job);
	sem_t done;
};

struct router {
	struct tables *tables;
	struct host *host;
	struct control *control;
	uint64_t now;
	uint64_t started_at;

	unsigned int worker_count;
	struct lcore workers[RTE_MAX_LCORE];
	struct router_port *ports[RTE_MAX_ETHPORTS];
	unsigned int port_limit;
	unsigned int provider_vlans; /* with a service tag, or on another VLAN */
	uint64_t link_check_at;

	struct rte_mempool *pool; /* for the router's own packets */
	struct rte_mempool *jumbo_pool; /* for those that outgrow the others' buffers */
	unsigned int mbufs_planned; /* that the queues of the configured ports will keep */
	unsigned int mbufs_fitted; /* that these two pools allow for */
	struct pool_alarm pool_alarm;
	struct pool_alarm jumbo_alarm;
	uint64_t pool_alarms; /* of all pools, also of ports that are gone */
	struct rte_ring *jobs;
	LIST_HEAD(, service) services;
	struct watch_list kernel_route_watches; /* called after a change */
	struct watch_list mapping_watches; /* called in the middle of one */
	uint32_t eid_space_changes;
	const char *state_dir;
	struct store *store; /* NULL until something needs it */
	struct service store_service;
	struct service underlay_service;
	STAILQ_HEAD(, looped_datagram) loopback;
	struct stats stats;
	struct stats cleared;
	uint64_t carried; /* packets that were inside at the last `clear stats`: they count as in */

	uint16_t tunnel_mtu; /* L of RFC 9300 7.1, or 0 for each link's own */
	uint64_t path_mtu_age;
	unsigned int decap_sources;
	unsigned int encapsulations[ENCAPSULATIONS]; /* instances with each, but for LISP */
	struct {
		bool running;
		bool release_neighbors;
		bool rewrite_sets;
		struct addr next;
		struct pinhole next_pinhole;
	} tunnel_scan;
	struct {
		bool due;
		bool running;
		uint64_t pause_until;
		struct prefix next;
	} reachability;
	bool sets_behind; /* for the next scan */
	uint64_t catch_up_at;

	uint8_t random[1024];
	size_t random_left;

	/* Read by every lcore on every round. */
	bool stopping __rte_cache_aligned;
	bool busy_poll;
	unsigned int
		reclaim_round; /* a change asks the drivers for the buffers that they have sent */
};

/* router.c. EAL is initialised. */
struct router *router_new(const char *state_dir, struct error *error);
void router_free(struct router *r);
void router_set_roles(struct router *r, unsigned int roles);
void router_set_request_rate(struct router *r, uint32_t per_second);
void router_set_feature(struct router *r, enum feature feature, bool on);
int router_add_rloc(struct router *r, const struct addr *addr, bool anycast);
/* Tells the control plane which of its RLOCs have a link. */
void router_check_rlocs(struct router *r);
/* The RLOC to send from over an interface. It has no family if there is none. */
struct addr router_choose_rloc(const struct router *r, const struct iface *iface,
			       enum family family, bool anycast_too);
void router_del_rloc(struct router *r, const struct addr *addr);
int router_add_eid_space(struct router *r, const struct prefix *prefix);
void router_del_eid_space(struct router *r, const struct prefix *prefix);
/* True if all of the prefix is in one eid-space. */
bool router_in_eid_space(const struct router *r, const struct prefix *prefix);
int router_add_decap_source(struct router *r, const struct prefix *prefix);
void router_del_decap_source(struct router *r, const struct prefix *prefix);
int router_add_database(struct router *r, const struct prefix *eid,
			const struct database_locator *locator);
void router_del_database(struct router *r, const struct prefix *eid, const struct addr *rloc);
/* For an owner other than the configuration: see database_put() and database_withdraw(). */
int router_put_database(struct router *r, const struct prefix *eid,
			const struct database_locator *locators, unsigned int count);
void router_withdraw_database(struct router *r, const struct prefix *eid,
			      enum database_owner owner);

/* lcore.c */
uint64_t router_clock(void);
void router_launch(struct router *r);
/* One round of the control lcore, which with no other lcore also forwards. Returns its work. */
unsigned int router_poll(struct router *r, uint64_t now);
/* The control lcore's loop. Returns when the workers have stopped. */
void router_run(struct router *r);
/* Safe in a signal handler. */
void router_stop(struct router *r);
/* From any other thread: has the control lcore run a job, and waits for that. */
void router_do(struct router *r, struct job *job);
unsigned int router_run_jobs(struct router *r);

/* inbox.c */
unsigned int router_read_channels(struct router *r);

/* outbox.c */
extern const struct host_ops router_host_ops;
/* How many more packets can wait for the worker that sends them. */
unsigned int router_outbox_room(const struct router *r);
/* Why a packet of the router's own could not be given to a worker now, if so. */
enum drop router_outbox_obstacle(const struct router *r);
/* Has a worker send on a frame that came in by an interface of an `ethernet` instance. */
void router_bridge_frame(struct router *r, const struct iface *from, const uint8_t *frame,
			 size_t len);

/* messages.c */
void router_notify(struct router *r, const struct notice *notice);
struct addr router_source(const struct router *r, const struct addr *to);
/* What keeps a control message from leaving now. A neighbor that was never asked counts too. */
enum drop router_obstacle(const struct router *r, const struct addr *to);
enum drop router_send(struct router *r, const struct datagram *datagram, enum counter counter);
unsigned int router_run_loopback(struct router *r);
void router_drop_loopback(struct router *r);

/* reachability.c */
/* A route, a link or a neighbor has changed. */
void reachability_may_change(struct router *r);
unsigned int reachability_scan(struct router *r);
void reachability_review(struct router *r, struct database_entry *entry);

/* state.c */
int router_need_store(struct router *r, struct error *error);

/* underlay.c */
extern const struct service_ops underlay_ops;

/* forwarding.c */
extern const struct control_ops router_control_ops;

/* statistics.c. Counts run from the last clearing. An lcore of NULL is the control lcore. */
struct stats router_lcore_stats(const struct router *r, const struct lcore *lcore);
struct stats router_total_stats(const struct router *r);
unsigned int router_held_packets(const struct router *r);
void router_clear_stats(struct router *r);
