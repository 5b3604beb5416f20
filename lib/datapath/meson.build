# SPDX-License-Identifier: BSD-3-Clause
vector_path_source = files('vector/path.c')
vector_paths = []
foreach lanes, args : simd_args
    vector_paths += static_library(
        'vector_path_x' + lanes,
        vector_path_source,
        c_args: args,
        dependencies: [base, table],
    )
endforeach

datapath = declare_dependency(
    link_with: static_library(
        'datapath',
        files(
            'bridge/burst.c',
            'bridge/flood.c',
            'bridge/switch.c',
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
            'mobility.c',
            'multicast/intake.c',
            'multicast/replicate.c',
            'punt.c',
            'reassemble.c',
            'route.c',
            'traced.c',
            'transmit.c',
            'worker.c',
        ),
        link_whole: vector_paths,
        dependencies: [base, table],
    ),
    dependencies: [base, table],
)
