# SPDX-License-Identifier: BSD-3-Clause
control_itr = declare_dependency(
    link_with: static_library(
        'control_itr',
        files(
            'expiry.c',
            'header_fields.c',
            'itr.c',
            'learn.c',
            'lig.c',
            'locator_set.c',
            'map_cache.c',
            'map_resolver.c',
            'pending_request.c',
            'probe.c',
            'publication.c',
            'resync.c',
            'solicitation.c',
            'stale.c',
            'subscribed_prefix.c',
        ),
        dependencies: control_core,
    ),
    dependencies: control_core,
)
