# SPDX-License-Identifier: BSD-3-Clause
bridge = declare_dependency(
    link_with: static_library(
        'bridge',
        files('binding.c', 'bridge.c', 'station.c', 'suppression.c'),
        dependencies: router,
    ),
    dependencies: router,
)
