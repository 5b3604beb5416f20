# SPDX-License-Identifier: BSD-3-Clause
control_ddt = declare_dependency(
    link_with: static_library(
        'control_ddt',
        files(
            'ddt.c',
            'delegation.c',
            'follow.c',
            'node.c',
            'node_key.c',
            'referral_cache.c',
            'saved_request.c',
            'signer.c',
            'walk.c',
        ),
        dependencies: control_core,
    ),
    dependencies: control_core,
)
