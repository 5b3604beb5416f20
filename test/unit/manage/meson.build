# SPDX-License-Identifier: BSD-3-Clause
unit_sources += files('text_test.c')
