# SPDX-License-Identifier: BSD-3-Clause
# No DPDK here: that the control plane links without it is part of the test.
test(
    'sim',
    executable(
        'sim',
        '../support/check.c',
        'answer_test.c',
        'conformance_server_test.c',
        'conformance_subscription_test.c',
        'lease_test.c',
        'resolve_test.c',
        'sim.c',
        dependencies: [control, cunit],
    ),
)
