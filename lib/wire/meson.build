# SPDX-License-Identifier: BSD-3-Clause
wire = declare_dependency(
    link_with: static_library(
        'wire',
        files('addr.c', 'cursor.c', 'ip.c', 'lcaf.c', 'message.c', 'record.c'),
        include_directories: includes,
    ),
    include_directories: includes,
)
