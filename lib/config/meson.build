# SPDX-License-Identifier: BSD-3-Clause
# pxtrctl has these too, and needs no DPDK.
config_text = declare_dependency(
    link_with: static_library(
        'config_text',
        files(
            'text.c',
            'text_file.c',
        ),
        dependencies: base,
    ),
    dependencies: base,
)

config = declare_dependency(
    link_with: static_library(
        'config',
        files(
            'checks.c',
            'command.c',
            'config.c',
            'difference.c',
            'heap.c',
            'index.c',
            'load.c',
            'nearest.c',
            'parse.c',
            'rewrite.c',
            'table_limit.c',
            'typing.c',
            'unparsed.c',
            'value.c',
        ),
        dependencies: [config_text, dpdk],
    ),
    dependencies: [config_text, dpdk],
)
