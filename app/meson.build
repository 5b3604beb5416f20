# SPDX-License-Identifier: BSD-3-Clause
pxtr = executable('pxtr', 'pxtr.c', dependencies: manage, install: true)
pxtrctl = executable('pxtrctl', 'pxtrctl.c', dependencies: manage_client, install: true)
pxtr_lig = executable('pxtr-lig', 'pxtr-lig.c', dependencies: manage_client, install: true)
