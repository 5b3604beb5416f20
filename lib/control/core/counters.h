/* SPDX-License-Identifier: BSD-3-Clause */
/* The control plane's counters. */
#pragma once

/* clang-format off */
#define CONTROL_COUNTERS(X) \
	X(MISSES, "misses") \
	X(REQUESTS_SENT, "map-requests-sent") \
	X(REQUESTS_RETRANSMITTED, "map-requests-retransmitted") \
	X(REQUESTS_UNANSWERED, "map-requests-unanswered") \
	X(REQUESTS_SUPPRESSED, "map-requests-suppressed") \
	X(REQUESTS_IMPOSSIBLE, "map-requests-without-resolver") \
	X(REQUESTS_RECEIVED, "map-requests-received") \
	X(REQUESTS_IGNORED, "map-requests-ignored") \
	X(REPLIES_SENT, "map-replies-sent") \
	X(REPLIES_SUPPRESSED, "map-replies-suppressed") \
	X(REPLIES_RECEIVED, "map-replies-received") \
	X(REPLIES_UNKNOWN_NONCE, "map-replies-unknown-nonce") \
	X(REPLIES_NOT_COVERING, "map-replies-not-covering") \
	X(RECORDS_IGNORED, "records-ignored") \
	X(LOCATORS_REFUSED, "locators-refused") \
	X(MAPPINGS_REFRESHED, "mappings-refreshed") \
	X(MAPPINGS_SUSPECTED, "mappings-suspected") \
	X(PREFIXES_DISOWNED, "prefixes-disowned") \
	X(MAPPINGS_EXPIRED, "mappings-expired") \
	X(MAPPINGS_EVICTED, "mappings-evicted") \
	X(MAPPINGS_NO_ROOM, "mappings-no-room") \
	X(REQUESTS_FORWARDED, "map-requests-forwarded") \
	X(PROBES_SENT, "probes-sent") \
	X(PROBE_REPLIES_RECEIVED, "probe-replies-received") \
	X(PROBE_REPLIES_IGNORED, "probe-replies-ignored") \
	X(RLOCS_DOWN, "rlocs-gone-down") \
	X(RLOCS_UP, "rlocs-come-up") \
	X(PATH_MTUS_LEARNED, "path-mtus-learned") \
	X(NONCES_ECHOED, "nonces-echoed") \
	X(SMRS_SENT, "smrs-sent") \
	X(SMRS_RECEIVED, "smrs-received") \
	X(SMRS_IGNORED, "smrs-ignored") \
	X(REGISTERS_SENT, "map-registers-sent") \
	X(REGISTERS_UNANSWERED, "map-registers-unanswered") \
	X(REGISTERS_ACCEPTED, "map-registers-accepted") \
	X(REGISTERS_REFUSED, "map-registers-refused") \
	X(RECORDS_REFUSED, "registered-records-refused") \
	X(RECORDS_UNACKNOWLEDGED, "registered-records-unacknowledged") \
	X(REQUESTS_DEFERRED, "map-requests-deferred") \
	X(REGISTRATIONS_EXPIRED, "registrations-expired") \
	X(HOSTS_DISCOVERED, "dynamic-eids-discovered") \
	X(HOSTS_MOVED, "dynamic-eids-moved-away") \
	X(HOSTS_LOST, "dynamic-eids-lost") \
	X(HOSTS_REFUSED, "dynamic-eids-refused") \
	X(STATIONS_LEARNED, "macs-learned") \
	X(STATIONS_MOVED, "macs-moved-away") \
	X(STATIONS_AGED, "macs-aged-out") \
	X(STATIONS_REFUSED, "macs-refused") \
	X(QUERIES_ANSWERED, "arp-nd-answered") \
	X(QUERIES_FLOODED, "arp-nd-flooded") \
	X(DEPARTURES_SENT, "move-notifies-sent") \
	X(PREFIXES_TAKEN, "prefixes-taken-by-others") \
	X(NOTIFIES_SENT, "map-notifies-sent") \
	X(NOTIFY_ACKS_SENT, "map-notify-acks-sent") \
	X(NOTIFIES_BAD_MAC, "map-notifies-bad-mac") \
	X(NOTIFIES_UNEXPECTED, "map-notifies-unexpected") \
	X(SESSIONS_OPENED, "sessions-opened") \
	X(SESSIONS_ENDED, "sessions-ended") \
	X(SESSIONS_FAILED, "sessions-failed") \
	X(SESSIONS_REFUSED, "sessions-refused") \
	X(SESSION_ERRORS, "session-errors-received") \
	X(ACKS_SENT, "registration-acks-sent") \
	X(REJECTIONS_SENT, "registration-rejections-sent") \
	X(REFRESHES_SENT, "registration-refreshes-sent") \
	X(REFRESHES_RECEIVED, "registration-refreshes-received") \
	X(NOTIFICATIONS_SENT, "mapping-notifications-sent") \
	X(NOTIFICATIONS_RECEIVED, "mapping-notifications-received") \
	X(PUBLICATIONS_SENT, "publications-sent") \
	X(PUBLICATIONS_RETRANSMITTED, "publications-retransmitted") \
	X(PUBLICATIONS_RECEIVED, "publications-received") \
	X(SUBSCRIPTIONS_REFUSED, "subscriptions-refused") \
	X(SUBSCRIPTIONS_DROPPED, "subscriptions-dropped") \
	X(DDT_REQUESTS_SENT, "ddt-requests-sent") \
	X(DDT_REQUESTS_UNANSWERED, "ddt-requests-unanswered") \
	X(WALKS_DELIVERED, "ddt-walks-delivered") \
	X(WALKS_FAILED, "ddt-walks-failed") \
	X(WALKS_SUPPRESSED, "ddt-walks-suppressed") \
	X(DDT_KEYS_REVOKED, "ddt-keys-revoked") \
	X(REFERRALS_SENT, "map-referrals-sent") \
	X(REFERRALS_SIGNED, "map-referrals-signed") \
	X(REFERRALS_UNSIGNED, "map-referrals-no-time-to-sign") \
	X(REFERRALS_RECEIVED, "map-referrals-received") \
	X(REFERRALS_UNEXPECTED, "map-referrals-unexpected") \
	X(REFERRALS_BAD_SIGNATURE, "map-referrals-bad-signature") \
	X(REFERRALS_LAME, "map-referrals-lame") \
	X(REFERRAL_LOOPS, "referral-loops") \
	X(REFERRALS_EVICTED, "referrals-evicted") \
	X(MULTICAST_REGISTERS_SENT, "multicast-registers-sent") \
	X(LIST_NOTIFIES_SENT, "replication-list-notifies-sent") \
	X(LIST_NOTIFIES_RECEIVED, "replication-list-notifies-received") \
	X(LISTS_CUT_SHORT, "replication-lists-cut-short") \
	X(JOINS_LEARNED, "joins-learned") \
	X(JOINS_REFUSED, "joins-refused") \
	X(MEMBERSHIP_QUERIES_SENT, "igmp-mld-queries-sent") \
	X(MULTICAST_ROUTES_REFUSED, "multicast-routes-no-room") \
	X(INCOMING_CHANGES, "multicast-incoming-changes") \
	X(INFO_REQUESTS_SENT, "info-requests-sent") \
	X(INFO_REQUESTS_UNANSWERED, "info-requests-unanswered") \
	X(INFO_REQUESTS_REFUSED, "info-requests-refused") \
	X(INFO_REPLIES_SENT, "info-replies-sent") \
	X(INFO_REPLIES_RECEIVED, "info-replies-received") \
	X(INFO_REPLIES_IGNORED, "info-replies-ignored") \
	X(NATS_FOUND, "nat-translations-found") \
	X(RTRS_MISSING, "rtrs-missing") \
	X(RTRS_SILENT, "rtrs-gone-silent") \
	X(REGISTERS_RELAYED, "map-registers-relayed") \
	X(REGISTERS_NOT_RELAYED, "map-registers-not-relayed") \
	X(NOTIFIES_RELAYED, "map-notifies-relayed") \
	X(NOTIFIES_NOT_RELAYED, "map-notifies-not-relayed") \
	X(BINDINGS_MADE, "nat-bindings-made") \
	X(BINDINGS_MOVED, "nat-bindings-moved") \
	X(BINDINGS_EXPIRED, "nat-bindings-expired") \
	X(BINDINGS_REFUSED, "nat-bindings-refused") \
	X(ASKERS_FORGOTTEN, "nat-askers-forgotten") \
	X(REPLAYS, "replays") \
	X(SECURITY_REFUSED, "lisp-sec-refusals") \
	X(STORE_FAILURES, "store-failures") \
	X(MESSAGES_MALFORMED, "messages-malformed") \
	X(MESSAGES_UNEXPECTED, "messages-unexpected") \
	X(TABLE_FAILURES, "table-update-failures") \
	X(LOGS_SUPPRESSED, "log-lines-suppressed")
/* clang-format on */

enum counter {
#define X(constant, name) COUNTER_##constant,
	CONTROL_COUNTERS(X)
#undef X
	COUNTER_COUNT
};
