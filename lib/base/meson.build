# SPDX-License-Identifier: BSD-3-Clause
base = declare_dependency(
    link_with: static_library(
        'base',
        files('drop.c', 'error.c', 'prefix_index.c', 'prefix_tree.c', 'slab.c', 'timer.c'),
        dependencies: [wire, libbsd],
    ),
    dependencies: [wire, libbsd],
)
