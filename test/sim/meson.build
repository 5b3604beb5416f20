# SPDX-License-Identifier: BSD-3-Clause
# No DPDK here: that the control plane links without it is part of the test.
test(
    'sim',
    executable(
        'sim',
        '../support/check.c',
        'chaos/chaos_test.c',
        'chaos/faults.c',
        'chaos/trace.c',
        'chaos/world.c',
        'etr/database_reply_test.c',
        'etr/map_register_test.c',
        'etr/refused_prefix_test.c',
        'etr/smr_test.c',
        'foreign.c',
        'itr/expiry_test.c',
        'itr/header_fields_test.c',
        'itr/pending_request_test.c',
        'itr/probe_test.c',
        'itr/quirk_refresh_test.c',
        'itr/stale_test.c',
        'pipe.c',
        'server/conformance_server_test.c',
        'server/served_record_test.c',
        'server/server_test.c',
        'sim.c',
        'system.c',
        'together/conformance_message_test.c',
        'together/conformance_subscription_test.c',
        'together/network_test.c',
        'together/pubsub_test.c',
        'together/quirk_register_test.c',
        'together/quirk_request_test.c',
        'together/recovery_test.c',
        'together/security_test.c',
        'together/session_test.c',
        dependencies: [control, cunit],
    ),
)

test(
    'server-alone',
    executable(
        'server-alone',
        ['../support/check.c', 'server/alone_test.c'],
        dependencies: [control_server, cunit],
    ),
)
