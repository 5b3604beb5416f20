# SPDX-License-Identifier: BSD-3-Clause
control_multicast = declare_dependency(
    link_with: static_library(
        'control_multicast',
        files('list_cache.c', 'merged_list.c', 'multicast.c', 'receiver_site.c', 'source_itr.c'),
        dependencies: control_core,
    ),
    dependencies: control_core,
)
