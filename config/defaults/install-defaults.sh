#!/bin/sh
# SPDX-License-Identifier: BSD-3-Clause
# For `meson install`: puts the default configuration in place, unless there is one.
set -eu

from=$1 to=${DESTDIR:-}$2
[ -e "$to/pxtr.conf" ] || install -D -m 640 "$from/pxtr.conf" "$to/pxtr.conf"
[ -e "$to/eal.env" ] || install -D -m 644 "$from/eal.env" "$to/eal.env"
