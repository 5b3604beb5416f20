# SPDX-License-Identifier: BSD-3-Clause
# No DPDK here: that the control plane links without it is part of the test.
test(
    'sim',
    executable(
        'sim',
        '../support/check.c',
        'answer_test.c',
        'conformance_message_test.c',
        'conformance_server_test.c',
        'conformance_subscription_test.c',
        'lease_test.c',
        'marks_test.c',
        'network_test.c',
        'probe_test.c',
        'pubsub_test.c',
        'register_test.c',
        'resolve_test.c',
        'security_test.c',
        'server_test.c',
        'sim.c',
        'smr_test.c',
        'system.c',
        dependencies: [control, cunit],
    ),
)
