# SPDX-License-Identifier: BSD-3-Clause
datapath = declare_dependency(
    link_with: static_library(
        'datapath',
        files(
            'channel.c',
            'clamp.c',
            'decap.c',
            'encap.c',
            'flow_hash.c',
            'forward.c',
            'hold.c',
            'input.c',
            'marks.c',
            'punt.c',
            'reassemble.c',
            'route.c',
            'transmit.c',
            'unfit.c',
            'worker.c',
        ),
        dependencies: [base, table],
    ),
    dependencies: [base, table],
)
