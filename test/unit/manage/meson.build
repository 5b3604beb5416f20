# SPDX-License-Identifier: BSD-3-Clause
unit_sources += files('text_file_test.c', 'text_test.c')
