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
	X(MAPPINGS_EXPIRED, "mappings-expired") \
	X(MAPPINGS_EVICTED, "mappings-evicted") \
	X(MAPPINGS_NO_ROOM, "mappings-no-room") \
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
