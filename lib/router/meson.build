# SPDX-License-Identifier: BSD-3-Clause
router = declare_dependency(
    link_with: static_library(
        'router',
        files(
            'forwarding.c',
            'inbox.c',
            'lcore.c',
            'messages.c',
            'outbox.c',
            'ports.c',
            'router.c',
            'service.c',
            'statistics.c',
            'tunnel.c',
        ),
        dependencies: [control, datapath, drivers, host, libcrypto],
    ),
    dependencies: [control, datapath, drivers, host, libcrypto, threads],
)
