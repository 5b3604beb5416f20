# SPDX-License-Identifier: BSD-3-Clause
control_core = declare_dependency(
    link_with: static_library(
        'control_core',
        files(
            'core.c',
            'keychain.c',
            'local_rloc.c',
            'nonce.c',
            'persist.c',
            'reply_builder.c',
            'stream.c',
        ),
        dependencies: base,
    ),
    dependencies: base,
)
