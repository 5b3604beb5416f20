# SPDX-License-Identifier: BSD-3-Clause
control_nat = declare_dependency(
    link_with: static_library(
        'control_nat',
        files(
            'asker.c',
            'binding.c',
            'discovery.c',
            'nat.c',
            'offer.c',
            'peer.c',
            'relay.c',
            'rtr_choice.c',
        ),
        dependencies: control_core,
    ),
    dependencies: control_core,
)
