# SPDX-License-Identifier: BSD-3-Clause
unit_sources += files('faults_test.c', 'floods_test.c')
