/* SPDX-License-Identifier: BSD-3-Clause */
#include "manage/monitor/metrics.h"

#include "commands/dispatch.h"

enum shape {
	GAUGE,
	COUNTER,
};

/*
 * The values under a key: of the view, of each of its rows, or of one of its members. A value that
 * is an object gives a series for each of its members.
 */
struct metric {
	const char *name;
	enum shape shape;
	const char *member;
	const char *key;
	const char *help;
	const char *member_label;
	double unit; /* of the view's value, in the metric's; 0 is 1 */
};

struct source {
	const char *view;
	const char *labels[2][2]; /* a label, and the row's key for it */
	const struct metric *metrics;
};

/* clang-format off */
#define METRICS(...) ((const struct metric[]){__VA_ARGS__, {0}})

static const struct source sources[] = {
	{"show version", {{"version", "version"}}, METRICS(
		{"uptime_seconds", GAUGE, NULL, "uptime-s", "Time since the router started"},
		{"stopped", GAUGE, NULL, "stopped", "1 while `stop` is in force"},
		{"unsaved_changes", GAUGE, NULL, "unsaved-changes", "1 while a restart would lose a change"})},
	{"show stats", .metrics = METRICS(
		{"received_packets", COUNTER, "packets", "received", "Packets from the ports"},
		{"generated_packets", COUNTER, "packets", "generated", "Packets that the router made"},
		{"sent_packets", COUNTER, "packets", "out", "Packets that the ports took"},
		{"consumed_packets", COUNTER, "packets", "consumed", "Packets that ended in the router"},
		{"held_packets", GAUGE, "packets", "held", "Packets that wait"},
		{"forwarded_packets", COUNTER, NULL, "forwarding", "Packets forwarded", "how"},
		{"dropped_packets", COUNTER, NULL, "drops", "Packets dropped", "reason"},
		{"slow_path_packets", COUNTER, NULL, "slow-path", "Packets off the burst path", "reason"},
		{"control_events", COUNTER, NULL, "control", "Events of the control plane", "event"})},
	{"show lcores", {{"lcore", "lcore"}, {"duty", "job"}}, METRICS(
		{"lcore_busy_seconds", COUNTER, NULL, "busy-ms", "Time at work", .unit = 1e-3},
		{"lcore_received_packets", COUNTER, NULL, "received", "Packets from an lcore's queues"},
		{"lcore_sent_packets", COUNTER, NULL, "sent", "Packets into an lcore's queues"},
		{"lcore_dropped_packets", COUNTER, NULL, "dropped", "Packets that an lcore dropped"})},
	{"show port info all", {{"port", "name"}}, METRICS(
		{"port_up", GAUGE, NULL, "link", "1 while the link is up"},
		{"port_shut_down", GAUGE, NULL, "shutdown", "1 while `shutdown add` keeps it down"})},
	{"show port stats all", {{"port", "name"}}, METRICS(
		{"port_received_packets", COUNTER, NULL, "rx-packets", "Packets received"},
		{"port_received_bytes", COUNTER, NULL, "rx-bytes", "Bytes received"},
		{"port_missed_packets", COUNTER, NULL, "rx-missed", "Packets that met a full queue"},
		{"port_receive_errors", COUNTER, NULL, "rx-errors", "Bad frames"},
		{"port_no_buffer", COUNTER, NULL, "rx-nombuf", "Times that the pool was empty"},
		{"port_sent_packets", COUNTER, NULL, "tx-packets", "Packets sent"},
		{"port_sent_bytes", COUNTER, NULL, "tx-bytes", "Bytes sent"},
		{"port_send_errors", COUNTER, NULL, "tx-errors", "Packets that could not be sent"})},
	{"show map-cache summary", .metrics = METRICS(
		{"map_cache_entries", GAUGE, NULL, "entries", "Mappings"},
		{"map_cache_learned_entries", GAUGE, NULL, "learned", "Mappings from Map-Replies"},
		{"map_cache_limit_entries", GAUGE, NULL, "limit", "The most mappings"},
		{"map_cache_rlocs", GAUGE, NULL, "rlocs", "Remote RLOCs in use"},
		{"pending_map_requests", GAUGE, NULL, "pending-requests", "Unanswered Map-Requests"})},
	{"show memory", .metrics = METRICS(
		{"pool_alarms", COUNTER, NULL, "pool-alarms", "Times that a buffer pool ran dry"},
		{"table_used_bytes", GAUGE, "tables", "used-bytes", "Memory of the forwarding tables"},
		{"table_limit_bytes", GAUGE, "tables", "limit-bytes", "The most that they may take"})},
	{"show rlocs", {{"rloc", "rloc"}}, METRICS(
		{"rloc_up", GAUGE, NULL, "state", "1 while a remote RLOC is usable"},
		{"rloc_rtt_seconds", GAUGE, NULL, "rtt-us", "Round trip of its probes", .unit = 1e-6},
		{"rloc_sent_packets", COUNTER, NULL, "packets", "Packets into its tunnel"},
		{"rloc_sent_bytes", COUNTER, NULL, "bytes", "Inner bytes into its tunnel"})},
	{"show resolvers", {{"resolver", "address"}}, METRICS(
		{"resolver_requests", COUNTER, NULL, "requests", "Map-Requests to a Map-Resolver"},
		{"resolver_replies", COUNTER, NULL, "replies", "Those that were answered"},
		{"resolver_timeouts_since_reply", GAUGE, NULL, "timeouts-since-reply",
		 "Those that were not, since the last that was"})},
	{"show map-servers", {{"server", "address"}}, METRICS(
		{"map_server_registered", GAUGE, NULL, "state", "1 while it has our registration"},
		{"map_server_registers", COUNTER, NULL, "registers", "Map-Registers sent to it"},
		{"map_server_notifies", COUNTER, NULL, "notifies", "Those that it acknowledged"})},
	{"show sessions", {{"peer", "peer"}, {"role", "role"}}, METRICS(
		{"session_up", GAUGE, NULL, "state", "1 while registrations go over TCP"},
		{"session_prefixes", GAUGE, NULL, "prefixes", "Prefixes that the session keeps registered"},
		{"session_received_messages", COUNTER, NULL, "received", "Messages from the peer"},
		{"session_sent_messages", COUNTER, NULL, "sent", "Messages to the peer"},
		{"session_queued_bytes", GAUGE, NULL, "queued-bytes", "What waits to be sent"})},
	{"show announcements", {{"table", "table"}, {"iid", "iid"}}, METRICS(
		{"eid_space_announced", GAUGE, NULL, "announced", "1 while the eid-space is announced"},
		{"announced_prefixes", GAUGE, NULL, "prefixes", "Routes in the table for the daemon"},
		{"announcement_drained", GAUGE, NULL, "drained", "1 while `drain` is in force"})},
	{"show eid-space", {{"prefix", "prefix"}, {"iid", "iid"}}, METRICS(
		{"eid_space_subscribed", GAUGE, NULL, "subscribed", "1 while a wanted subscription stands"},
		{"eid_space_publications", COUNTER, NULL, "publications", "Publications taken for it"})},
	{"show subscriptions summary", .metrics = METRICS(
		{"subscriptions", GAUGE, NULL, "subscriptions", "Subscriptions that a Map-Server holds"},
		{"subscriptions_limit", GAUGE, NULL, "limit", "The most that it may hold"})},
	{"show ddt", .metrics = METRICS(
		{"ddt_delegations", GAUGE, NULL, "delegations", "Prefixes that a DDT node delegates"},
		{"ddt_signed_records", GAUGE, NULL, "signed-records", "Those kept to be sent again"},
		{"ddt_pending_requests", GAUGE, NULL, "pending-requests", "Walks of the tree under way"},
		{"referral_cache_entries", GAUGE, NULL, "cached", "Map-Referrals that a resolver keeps"},
		{"referral_cache_negative_entries", GAUGE, NULL, "cached-negative", "The negative ones"},
		{"referral_cache_limit_entries", GAUGE, NULL, "cache-limit", "The most that it keeps"})},
	{"show ddt-roots", {{"root", "address"}}, METRICS(
		{"ddt_root_up", GAUGE, NULL, "state", "1 once it has answered, unless it is silent"},
		{"ddt_root_requests", COUNTER, NULL, "requests", "DDT Map-Requests to a root"},
		{"ddt_root_referrals", COUNTER, NULL, "referrals", "Those that were answered"})},
	{"show nat", .metrics = METRICS(
		{"nat_detected", GAUGE, NULL, "behind-nat", "1 while a Map-Server sees this site behind a NAT"},
		{"nat_relayed", GAUGE, NULL, "relayed", "1 while its RTR answers"},
		{"nat_askers", GAUGE, NULL, "askers", "Routers that a Map-Server tells of a change of RTR"},
		{"nat_bindings", GAUGE, NULL, "bindings", "Bindings that an RTR keeps"},
		{"nat_bindings_limit", GAUGE, NULL, "binding-limit", "The most that it keeps"},
		{"nat_pending_registers", GAUGE, NULL, "pending-registers", "Relayed, and not yet answered"})},
	{"show rtrs", {{"rtr", "address"}}, METRICS(
		{"rtr_registers", COUNTER, NULL, "registers", "Map-Registers that an RTR has relayed to us"})},
	{"show kernel-tables", {{"table", "table"}, {"iid", "iid"}}, METRICS(
		{"kernel_table_up_to_date", GAUGE, NULL, "in-step", "1 while all its routes are known"},
		{"kernel_table_routes", GAUGE, NULL, "routes", "Routes taken from it"})},
	{"show imports", {{"table", "table"}}, METRICS(
		{"import_routes", GAUGE, NULL, "imported", "A table's routes that are in the database"},
		{"import_eid_space_routes", GAUGE, NULL, "in-eid-space", "Those left out as eid-space"},
		{"import_no_room_routes", GAUGE, NULL, "no-room", "Those left out for lack of room"})},
	{"show bridges", {{"iid", "iid"}}, METRICS(
		{"bridge_joined", GAUGE, NULL, "joined", "1 while the other routers flood to this one"},
		{"bridge_routers", GAUGE, NULL, "routers", "The routers that it floods to"},
		{"bridge_macs", GAUGE, NULL, "macs", "The MAC addresses on its own links"})},
	{"show multicast", .metrics = METRICS(
		{"multicast_joins", GAUGE, NULL, "joins", "Groups and sources that the links have joined"},
		{"multicast_routes", GAUGE, NULL, "routes", "Sources and groups that have packets"},
		{"multicast_routes_limit", GAUGE, NULL, "route-limit", "The most of them"},
		{"replication_lists", GAUGE, NULL, "replication-lists", "Those that a Map-Server holds"},
		{"replication_list_entries", GAUGE, NULL, "list-entries", "The RLOCs in all of them"})},
	{"show queriers", {{"port", "port"}, {"protocol", "protocol"}}, METRICS(
		{"querier_elected", GAUGE, NULL, "elected", "1 while this router queries the link"})},
	{"show sites", {{"site", "name"}}, METRICS(
		{"site_registered_prefixes", GAUGE, NULL, "prefixes", "A site's prefixes"},
		{"site_accepted_registers", COUNTER, NULL, "accepted", "Its good Map-Registers"},
		{"site_refused_registers", COUNTER, NULL, "refused", "Its bad ones"})},
};
/* clang-format on */

struct series {
	FILE *out;
	const struct source *source;
	const struct metric *metric;
	bool openmetrics;
	unsigned int count;
};

static void
print_label(FILE *out, char *separator, const char *label, const char *text)
{
	fprintf(out, "%c%s=\"", *separator, label);
	for (; *text != '\0'; text++) {
		if (*text == '"' || *text == '\\')
			fputc('\\', out);
		fputc((unsigned char)*text < ' ' ? '?' : *text, out);
	}
	fputc('"', out);
	*separator = ',';
}

static void
print_labels(const struct series *series, json_t *row, const char *member)
{
	const struct source *source = series->source;
	char separator = '{', number[24];

	for (unsigned int i = 0; i < RTE_DIM(source->labels) && source->labels[i][0] != NULL; i++) {
		json_t *value = json_object_get(row, source->labels[i][1]);

		snprintf(number, sizeof(number), "%" JSON_INTEGER_FORMAT,
			 json_integer_value(value));
		print_label(series->out, &separator, source->labels[i][0],
			    json_string_value(value) ?: number);
	}
	if (member != NULL)
		print_label(series->out, &separator, series->metric->member_label, member);
	fputs(separator == ',' ? "} " : " ", series->out);
}

static bool
is_good(const json_t *state)
{
	const char *text = json_string_value(state) ?: "";

	return json_is_true(state) || strcmp(text, "up") == 0 || strcmp(text, "registered") == 0;
}

static void
print_sample(struct series *series, json_t *row, const char *member, const json_t *value)
{
	const struct metric *m = series->metric;
	const char *suffix = m->shape == COUNTER ? "_total" : "";
	/* Only in OpenMetrics is a counter's family named without its suffix. */
	const char *family = series->openmetrics ? "" : suffix;

	if (value == NULL || json_is_null(value) || series->count == METRICS_SERIES_MAX)
		return;
	if (series->count++ == 0)
		fprintf(series->out, "# HELP pxtr_%s%s %s.\n# TYPE pxtr_%s%s %s\n", m->name, family,
			m->help, m->name, family, m->shape == COUNTER ? "counter" : "gauge");
	fprintf(series->out, "pxtr_%s%s", m->name, suffix);
	print_labels(series, row, member);
	if (m->unit != 0)
		fprintf(series->out, "%.6f\n", json_number_value(value) * m->unit);
	else
		fprintf(series->out, "%" JSON_INTEGER_FORMAT "\n",
			json_is_integer(value) ? json_integer_value(value) : is_good(value));
}

static void
print_row(struct series *series, json_t *row)
{
	const struct metric *m = series->metric;
	json_t *value =
		json_object_get(m->member != NULL ? json_object_get(row, m->member) : row, m->key);
	const char *name;
	json_t *member;

	if (!json_is_object(value))
		print_sample(series, row, NULL, value);
	json_object_foreach(value, name, member)
		print_sample(series, row, name, member);
}

int
metrics_print(FILE *out, bool openmetrics)
{
	unsigned int cut = 0;

	for (const struct source *source = sources; source < sources + RTE_DIM(sources); source++) {
		json_t *view = dispatch_query(source->view, METRICS_SERIES_MAX), *row;
		size_t index;

		if (view == NULL)
			return -1;
		cut += json_array_size(view) > METRICS_SERIES_MAX;
		for (const struct metric *metric = source->metrics; metric->name != NULL;
		     metric++) {
			struct series series = {out, source, metric, openmetrics};

			print_row(&series, view);
			json_array_foreach(view, index, row)
				print_row(&series, row);
		}
		json_decref(view);
	}
	fprintf(out,
		"# HELP pxtr_truncated_listings Listings with more rows than the %u that have series.\n"
		"# TYPE pxtr_truncated_listings gauge\npxtr_truncated_listings %u\n%s",
		METRICS_SERIES_MAX, cut, openmetrics ? "# EOF\n" : "");
	return 0;
}
