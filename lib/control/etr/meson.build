# SPDX-License-Identifier: BSD-3-Clause
control_etr = declare_dependency(
    link_with: static_library(
        'control_etr',
        files(
            'database.c',
            'database_reply.c',
            'etr.c',
            'etr_session.c',
            'map_register.c',
            'map_server.c',
            'refused_prefix.c',
            'smr.c',
            'status_bits.c',
            'taken_prefix.c',
        ),
        dependencies: control_core,
    ),
    dependencies: control_core,
)
