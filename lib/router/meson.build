# SPDX-License-Identifier: BSD-3-Clause
router = declare_dependency(
    link_with: static_library(
        'router',
        files(
            'forwarding.c',
            'inbox.c',
            'instance.c',
            'lcore.c',
            'listen.c',
            'messages.c',
            'outbox.c',
            'ports/links.c',
            'ports/plan.c',
            'ports/pools.c',
            'ports/ports.c',
            'reachability.c',
            'router.c',
            'service.c',
            'state.c',
            'statistics.c',
            'streams.c',
            'tunnel.c',
            'underlay.c',
        ),
        dependencies: [control, datapath, drivers, host, libcrypto, store],
    ),
    dependencies: [control, datapath, drivers, host, libcrypto, store, threads],
)
