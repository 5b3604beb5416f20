# SPDX-License-Identifier: BSD-3-Clause
control = declare_dependency(
    link_with: static_library(
        'control',
        files(
            'answer.c',
            'control.c',
            'database.c',
            'learn.c',
            'lease.c',
            'locator_set.c',
            'map_cache.c',
            'resolve.c',
        ),
        dependencies: base,
    ),
    dependencies: base,
)
