# SPDX-License-Identifier: BSD-3-Clause
executable(
    'control',
    files(
        'borders.c',
        'failover.c',
        'main.c',
        'moves.c',
        'node.c',
        'referrals.c',
        'registers.c',
        'requests.c',
        'scan.c',
        'sites.c',
        'subscribers.c',
    ),
    dependencies: support,
)
