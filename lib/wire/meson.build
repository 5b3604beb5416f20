# SPDX-License-Identifier: BSD-3-Clause
wire = declare_dependency(
    link_with: static_library(
        'wire',
        files(
            'addr.c',
            'auth.c',
            'crypto.c',
            'cursor.c',
            'encapsulation.c',
            'info.c',
            'ip.c',
            'lcaf.c',
            'membership.c',
            'message.c',
            'record.c',
            'referral.c',
            'reliable.c',
            'replication.c',
            'rsa.c',
            'security.c',
            'source_group.c',
        ),
        include_directories: includes,
        dependencies: libcrypto,
    ),
    include_directories: includes,
)
