# SPDX-License-Identifier: BSD-3-Clause
unit_sources += files('snapshot_test.c', 'text_file_test.c', 'text_test.c')
