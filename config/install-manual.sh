#!/bin/sh
# SPDX-License-Identifier: BSD-3-Clause
# For `meson install`: the manual and its examples, with links that work where they are put.
set -eu
umask 022

source=$1 to=${DESTDIR:-}$2
install -D -m 644 -t "$to" "$source"/docs/*
install -D -m 644 -t "$to/examples" "$source"/config/*.conf
for network in bgp bridge fabric multicast; do
	install -D -m 644 -t "$to/examples/$network" "$source/config/$network"/*
done
install -D -m 644 -t "$to/examples/pktgen-scripts" "$source"/pktgen-scripts/*.*
ln -sfn ../../../pxtr "$to/examples/monitoring"
# A link to any other part of the source becomes plain text.
sed -i -E 's|\]\(\.\./config/|](examples/|g
	s|\]\(\.\./pktgen-scripts|](examples/pktgen-scripts|g
	s|\[([^]]*)\]\(\.\./[^)]*\)|\1|g' "$to"/*.md
