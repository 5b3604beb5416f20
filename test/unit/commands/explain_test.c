/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * `show path` and `trace` work a packet's way out for themselves. Here random routers get random
 * packets, and each step that the two name must be what the configuration has and the worker did.
 */
#include "test/support/proxy.h"

#define SEEDS 120
#define PACKETS 50
#define OWN_RLOC "192.0.2.1"

/* Each prefix has its own gateway, MAC address and RLOC, so a frame tells which one decided. */
static const char *const prefixes[] = {"0.0.0.0/0",	  "10.0.0.0/8",	      "10.1.0.0/16",
				       "10.1.2.0/24",	  "203.0.113.0/24",   "::/0",
				       "2001:db8:e::/48", "2001:db8:e:1::/64"};
static const char *const hosts[][9] = {
	{"10.1.2.3", "10.1.9.9", "10.9.9.9", "11.0.0.1", "203.0.113.10", "203.0.113.77",
	 "203.0.113.1", "203.0.113.127", "203.0.113.200"},
	{"2001:db8:e:1::1", "2001:db8:e:2::1", "2001:db8:f::1"},
};
static const char *const roles[] = {"itr", "etr", "pitr", "petr", "rtr"};
static const char *const actions[] = {"drop", "native", "request"};

/* What became of a packet, as seen from outside. */
struct outcome {
	bool sent;
	unsigned int port;
	struct rte_ether_addr mac;
	struct addr rloc; /* it has no family without a tunnel */
	struct stats counted;
	bool held;
};

static uint64_t dice;
static char subject[256];
static unsigned int results_seen[DROP_COUNT];

#define EXPECT(condition, steps)                                                         \
	((condition) ? check_pass()                                                      \
		     : check_fail(__FILE__, __LINE__, "%s: %s: %s", subject, #condition, \
				  json_dumps(steps, 0)))

static bool
chance(unsigned int percent)
{
	return random_below(&dice, 100) < percent;
}

static void __attribute__((format(printf, 1, 2))) configure(const char *format, ...)
{
	char line[256];
	va_list args;

	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	if (rig_command(&rig, line) != 0)
		check_fail(__FILE__, __LINE__, "%s: %s", line, rig.error.text);
}

static void
configure_prefix(unsigned int i)
{
	if (chance(85))
		configure("neighbor add 192.0.2.%u mac 02:00:00:00:01:%02u port p1", 10 + i,
			  10 + i);
	if (chance(30))
		configure("route add %s via 192.0.2.%u", prefixes[i], 10 + i);
	else if (chance(15))
		configure("route add %s blackhole", prefixes[i]);
	else if (chance(15))
		configure("route add %s via 100.64.0.2", prefixes[i]);
	if (chance(25))
		configure("map-cache add %s rloc 192.0.2.%u priority %u weight 1", prefixes[i],
			  10 + i, chance(15) ? 255 : 1);
	else if (chance(10))
		configure("map-cache add %s rloc 100.64.0.%u priority 1 weight 1", prefixes[i],
			  10 + i);
	else if (chance(40))
		configure("map-cache add %s action %s", prefixes[i],
			  actions[random_below(&dice, 3)]);
	if (chance(25))
		configure("eid-space add %s", prefixes[i]);
	if (chance(25))
		configure("database add %s rloc " OWN_RLOC " priority 1 weight 1", prefixes[i]);
}

static void
open_random_router(void)
{
	rig_open(&rig, "set log-level error\naddress add 203.0.113.1/25 port p0\n"
		       "address add 192.0.2.1/24 port p1\nrloc add " OWN_RLOC "\n"
		       "neighbor add 203.0.113.10 mac 02:00:00:00:00:10 port p0\n"
		       "neighbor add 192.0.2.99 mac 02:00:00:00:01:99 port p1\n"
		       "vlan add dead port p1 id 7\naddress add 100.64.0.1/24 port dead\n"
		       "shutdown add dead\n");
	for (unsigned int i = 0; i < RTE_DIM(roles); i++)
		if (chance(i < 4 ? 55 : 20))
			configure("role add %s", roles[i]);
	for (unsigned int i = 0; i < RTE_DIM(prefixes); i++)
		configure_prefix(i);
	if (chance(40))
		configure("use-petr add %s priority 1 weight 1",
			  chance(70) ? "192.0.2.99" : "100.64.0.99");
	if (chance(80))
		configure("map-resolver add %s", chance(70) ? "192.0.2.99" : "100.64.0.99");
	rig_run(&rig, 0);
}

/* True if a statement of the command covers the address. */
static bool
is_within(const char *words, const struct addr *addr)
{
	struct prefix host = prefix_host(0, addr);
	struct statement_walk walk;

	STATEMENT_FOREACH(walk, &rig.config, command_named(words), NULL)
		if (prefix_contains(&walk.args.values[0].prefix, &host))
			return true;
	return false;
}

static void
begin(struct call *call, struct words *words, const char *line)
{
	*call = (struct call){.router = rig.router, .config = &rig.config};
	CHECK(words_split(words, line, strlen(line), &call->error) == 0 &&
	      command_parse(words, &call->args, &call->error) == 0 && call_run(call) == 0);
}

static void
collect(struct outcome *outcome, unsigned int port)
{
	struct datagram udp, inner;
	struct ip_header ip, inner_ip;

	while (rig_take(port, &frame)) {
		if (!frame_read(&frame, &ip, &udp) || ip.protocol != IPPROTO_UDP)
			continue;
		if (frame_read_inner(&udp, &inner_ip, &inner) && inner_ip.protocol == IPPROTO_UDP)
			outcome->rloc = ip.dst;
		else if (udp.dst_port != 9)
			continue;
		outcome->sent = true;
		outcome->port = port;
		memcpy(&outcome->mac, frame.data, sizeof(outcome->mac));
	}
}

/* Sends the frame, and returns its row of the trace. */
static json_t *
send_traced(struct outcome *outcome)
{
	struct words words;
	struct call call;
	json_t *row;

	router_clear_stats(rig.router);
	begin(&call, &words, "trace 1");
	json_decref(call.result);
	rig_put(&rig, OUTSIDE, &frame);
	rig_run(&rig, 0);
	*outcome = (struct outcome){.counted = router_total_stats(rig.router),
				    .held = router_held_packets(rig.router) > 0};
	for (unsigned int port = 0; port < RIG_PORTS; port++)
		collect(outcome, port);
	call.page++;
	CHECK(call_run(&call) == 0 && !call.more);
	row = json_incref(json_array_get(call.result, 0));
	json_decref(call.result);
	for (unsigned int seconds = 0; seconds < 8 && router_held_packets(rig.router) > 0;
	     seconds++)
		rig_leap(&rig, SECOND);
	rig_leap(&rig, 0);
	for (unsigned int port = 0; port < RIG_PORTS; port++)
		rig_drain(port);
	return row;
}

static const char *
text_of(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key)) ?: "";
}

/* The last decision of a stage, or "". */
static const char *
decision(const json_t *steps, const char *stage)
{
	const char *found = "";
	size_t index;
	json_t *step;

	json_array_foreach(steps, index, step)
		if (strcmp(text_of(step, "stage"), stage) == 0)
			found = text_of(step, "decision");
	return found;
}

static enum drop
named_drop(const json_t *steps)
{
	const char *text = decision(steps, "drop");

	for (enum drop reason = DROP_NONE + 1; reason < DROP_COUNT; reason++)
		if (strncmp(text, drop_name(reason), strcspn(text, ":")) == 0 && text[0] != '\0')
			return reason;
	return DROP_NONE;
}

static void
check_result(const json_t *row, const struct outcome *outcome)
{
	const json_t *steps = json_object_get(row, "steps");
	const char *result = text_of(row, "result"), *output = decision(steps, "output");
	enum drop reason = named_drop(steps);

	EXPECT(outcome->sent == (output[0] != '\0'), steps);
	EXPECT((outcome->rloc.family != FAMILY_NONE) == (strcmp(result, "encapsulated") == 0),
	       steps);
	if (outcome->sent)
		EXPECT(output[1] == (char)('0' + outcome->port) &&
			       strstr(output, mac_text(&outcome->mac).s) != NULL,
		       steps);
	else if (strcmp(result, "local") == 0)
		EXPECT(outcome->counted.slow[SLOW_LOCAL] > 0, steps);
	else if (reason == DROP_NONE || reason == DROP_UNRESOLVED)
		EXPECT(outcome->held || outcome->counted.drops[DROP_UNRESOLVED] > 0, steps);
	else
		EXPECT(outcome->counted.drops[reason] > 0, steps);
	if (outcome->rloc.family != FAMILY_NONE)
		EXPECT(strstr(decision(steps, "encapsulate"), addr_text(&outcome->rloc).s) != NULL,
		       steps);
	results_seen[reason]++;
}

/* The last byte of the gateway and of the RLOC that belong to the prefix that a decision names. */
static unsigned int
host_number(const char *text)
{
	for (unsigned int i = 0; i < RTE_DIM(prefixes); i++)
		if (strncmp(text, prefixes[i], strlen(prefixes[i])) == 0)
			return 10 + i;
	return 0;
}

/* The table that is said to have had the last word must have led to what happened. */
static void
check_last_word(const json_t *steps, const struct outcome *outcome)
{
	static const struct {
		const char *meaning;
		enum drop reason;
	} endings[] = {{"blackhole", DROP_BLACKHOLE},
		       {": drop", DROP_NEGATIVE_DROP},
		       {"broadcast", DROP_MARTIAN},
		       {"eid-space", DROP_NEGATIVE_NATIVE},
		       {": native", DROP_NEGATIVE_NATIVE}};
	const char *stage = "", *text = "";
	enum drop reason = named_drop(steps);
	char mac[32];
	size_t index;
	json_t *step;

	json_array_foreach(steps, index, step) {
		if (strstr("route map-cache native use-petr", text_of(step, "stage")) != NULL) {
			stage = text_of(step, "stage");
			text = text_of(step, "decision");
		}
	}
	for (size_t i = 0; i < RTE_DIM(endings); i++)
		if (strstr(text, endings[i].meaning) != NULL)
			EXPECT(reason == endings[i].reason, steps);
	snprintf(mac, sizeof(mac), "02:00:00:00:01:%02u", host_number(text));
	if (strstr(text, "nothing matches") != NULL)
		EXPECT(!outcome->sent && (reason == DROP_NO_ROUTE) == (stage[0] == 'r'), steps);
	if (strstr(text, "through a gateway") != NULL && outcome->sent)
		EXPECT(outcome->rloc.family == FAMILY_NONE &&
			       strcmp(mac_text(&outcome->mac).s, mac) == 0,
		       steps);
	if (outcome->rloc.family != FAMILY_NONE)
		EXPECT(outcome->rloc.bytes[3] == (stage[0] == 'm' ? host_number(text) : 99) &&
			       stage[0] != 'r',
		       steps);
	if (reason == DROP_NO_LOCATOR)
		EXPECT(strstr(text, "encapsulate") != NULL || strcasestr(text, "petr") != NULL,
		       steps);
	if (stage[0] == 'r' && strstr(text, "local") != NULL && reason == DROP_NONE)
		EXPECT(outcome->counted.slow[SLOW_LOCAL] > 0, steps);
}

static void
check_cause(const json_t *steps, const struct addr *src, const struct addr *dst)
{
	const char *cause = decision(steps, "cause");
	const unsigned int has = rig.router->control->core.roles;
	enum drop reason = named_drop(steps);

	if (reason == DROP_NO_LOCATOR)
		EXPECT(strstr(cause, strstr(cause, "100.64.") ? "link-down" : "unused") != NULL,
		       steps);
	if (reason == DROP_NO_ROUTE)
		EXPECT((strstr(cause, "dead is shut down") != NULL) == is_within("route", dst),
		       steps);
	if (reason != DROP_DECAP_REFUSED)
		return;
	EXPECT(strstr(decision(steps, "drop"), "outside") == NULL && cause[0] != '\0', steps);
	if (strstr(cause, "source is") != NULL)
		EXPECT(is_within("eid-space", src) == (strstr(cause, "source is in") != NULL),
		       steps);
	if (strstr(cause, "destination is") != NULL)
		EXPECT(is_within("database", dst) == (strstr(cause, "destination is in") != NULL),
		       steps);
	if (strstr(cause, "role etr") != NULL || strstr(cause, "none of") != NULL)
		EXPECT(!(has & ROLE_ETR), steps);
	if (strstr(cause, "role petr") != NULL || strstr(cause, "none of") != NULL)
		EXPECT(!(has & ROLE_PETR), steps);
}

static void
check_explanation(json_t *row, const struct outcome *outcome, const struct addr *src,
		  const struct addr *dst)
{
	const json_t *steps = json_object_get(row, "steps");

	/* If the request is given up at once, the routes have had such a packet by now. */
	if (strstr(decision(steps, "itr"), "another site") != NULL &&
	    strcmp(text_of(row, "result"), "held") == 0 && !outcome->held) {
		EXPECT(outcome->rloc.family == FAMILY_NONE && is_within("database", dst), steps);
		json_decref(row);
		return;
	}
	check_result(row, outcome);
	check_last_word(json_object_get(row, "steps"), outcome);
	check_cause(json_object_get(row, "steps"), src, dst);
	json_decref(row);
}

static void
try_random_packet(unsigned int seed)
{
	const bool ipv6 = chance(25), tunnelled = chance(40);
	const struct addr src = ADDR(hosts[ipv6][random_below(&dice, ipv6 ? 3 : 5)]);
	const struct addr dst = ADDR(hosts[ipv6][random_below(&dice, ipv6 ? 3 : 9)]);
	const struct addr far = ADDR("192.0.2.99"), own = ADDR(OWN_RLOC);
	struct outcome outcome;
	struct words words;
	struct call path;
	json_t *traced;

	snprintf(subject, sizeof(subject), "show path %s %s sport 1000 dport 9 # seed %u%s",
		 addr_text(&src).s, addr_text(&dst).s, seed, tunnelled ? ", tunnelled" : "");
	begin(&path, &words, subject);
	frame_udp(&frame, &src, &dst, 1000, 0, 18);
	if (tunnelled)
		frame_encapsulate(&frame, &far, &own, 0);
	traced = send_traced(&outcome);
	EXPECT(tunnelled == (decision(json_object_get(traced, "steps"), "decapsulate")[0] != '\0'),
	       traced);
	check_explanation(traced, &outcome, &src, &dst);
	if (tunnelled)
		json_decref(path.result);
	else
		check_explanation(path.result, &outcome, &src, &dst);
}

TEST(explanations_are_the_real_decisions)
{
	static const enum drop wanted[] = {
		DROP_NONE,	    DROP_NO_ROUTE,	DROP_BLACKHOLE,
		DROP_MARTIAN,	    DROP_NO_LOCATOR,	DROP_NEGATIVE_NATIVE,
		DROP_NEGATIVE_DROP, DROP_DECAP_REFUSED, DROP_UNRESOLVED};

	for (unsigned int seed = 1; seed <= SEEDS; seed++) {
		dice = seed;
		open_random_router();
		for (unsigned int i = 0; i < PACKETS; i++)
			try_random_packet(seed);
		finish();
	}
	for (size_t i = 0; i < RTE_DIM(wanted); i++)
		CHECK(results_seen[wanted[i]] >= 10);
}
