# SPDX-License-Identifier: BSD-3-Clause
datapath_avx2 = []
if has_avx2_path
    datapath_avx2 = static_library(
        'datapath_avx2',
        files(
            'avx2/decap.c',
            'avx2/encap.c',
            'avx2/forward.c',
            'avx2/headers.c',
            'avx2/input.c',
            'avx2/lookup.c',
            'avx2/picks.c',
            'avx2/stages.c',
        ),
        c_args: avx2_args,
        dependencies: [base, table],
    )
endif

datapath = declare_dependency(
    link_with: static_library(
        'datapath',
        files(
            'channel.c',
            'clamp.c',
            'decap.c',
            'encap.c',
            'exception.c',
            'flow_hash.c',
            'forward.c',
            'header_fields.c',
            'hold.c',
            'input.c',
            'punt.c',
            'reassemble.c',
            'route.c',
            'transmit.c',
            'worker.c',
        ),
        link_whole: datapath_avx2,
        dependencies: [base, table],
    ),
    dependencies: [base, table],
)
