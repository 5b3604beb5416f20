#!/bin/bash
# SPDX-License-Identifier: BSD-3-Clause
# Three routers, a Map-Server and three hosts, each in a network namespace with no way out. The
# Map-Server's namespace has the bridge that joins the routers, and the two wireless LANs.
set -euo pipefail

HERE=$(cd "$(dirname "$0")" && pwd)
BIN=${PXTR_BIN:-$HERE/../../build/app}
NS=pxtr-demo-$$
INTERNET=(203.0.113.10 2001:db8:1::10)
HOST=(198.51.100.10 2001:db8:e:1::10)
LAPTOP=198.51.100.200

keep=false
case "$*" in
"") ;;
--keep) keep=true ;;
*)
	echo "usage: ./run demo [--keep]" >&2
	echo "  --keep  leave the network up, with the proxy's console open, until you quit" >&2
	[ "$*" = --help ] && exit 0
	exit 2
	;;
esac

scratch=$(mktemp -d)
namespaces=()

clean_up() {
	trap '' INT TERM HUP
	for name in "${namespaces[@]}"; do
		ip netns pids "$name" 2>/dev/null | xargs -r kill 2>/dev/null || true
	done
	wait
	for name in "${namespaces[@]}"; do
		ip netns del "$name" 2>/dev/null || true
	done
	rm -rf "$scratch"
}
trap clean_up EXIT
trap 'exit 130' INT TERM HUP

say() {
	printf '\n== %s\n' "$*"
}

on() {
	ip netns exec "$NS-$1" "${@:2}"
}

ctl() {
	"$BIN/pxtrctl" --socket "$scratch/$1.sock" "${@:2}"
}

# cable NODE INTERFACE NODE INTERFACE
cable() {
	ip link add "$2" netns "$NS-$1" type veth peer name "$4" netns "$NS-$3"
	while [ $# -gt 0 ]; do
		# A veth would otherwise hand over packets with no checksum, or larger than the MTU.
		on "$1" ethtool -K "$2" tx off rx off tso off gso off gro off >/dev/null
		on "$1" ip link set "$2" up
		shift 2
	done
}

# set_up_host NODE IPV4/LEN IPV6 GATEWAY GATEWAY6
set_up_host() {
	on "$1" ip address add "$2" dev eth0
	on "$1" ip address add "$3/64" dev eth0
	on "$1" ip route add default via "$4"
	on "$1" ip route add default via "$5"
}

# Its two lcores share the CPUs with everything else here, so they are not pinned to one.
start_router() {
	local cpus pid

	cpus=$(awk '/^Cpus_allowed_list/ { print $2 }' /proc/self/status)
	RUNTIME_DIRECTORY=$scratch/$1 ip netns exec "$NS-$1" "$BIN/pxtr" \
		--no-huge -m 512 --no-pci --lcores "(0,1)@($cpus)" -- \
		--config "$HERE/$1.conf" --socket "$scratch/$1.sock" --state-dir "$scratch/$1" \
		>"$scratch/$1.log" 2>&1 &
	pid=$!
	until ctl "$1" show version >/dev/null 2>&1; do
		if ! kill -0 $pid 2>/dev/null; then
			cat "$scratch/$1.log" >&2
			exit 1
		fi
		sleep 0.1
	done
}

proxy_knows() {
	[[ $(ctl proxy show map-cache) == *" $1 "* ]]
}

proxy_forgot() {
	! proxy_knows "$1"
}

wait_until() {
	for _ in {1..200}; do
		"$@" && return
		sleep 0.05
	done
	echo "demo: gave up waiting until $*" >&2
	exit 1
}

# ping_across NODE ADDRESS
ping_across() {
	local summary

	summary=$(on "$1" ping -q -c 3 -i 0.2 -W 3 "$2" | grep transmitted || true)
	echo "$1 -> $2: $summary"
	[[ $summary == *" 3 received"* ]]
}

# transfer FROM TO ADDRESS
transfer() {
	local address=$3 listen=TCP4-LISTEN receiver

	[[ $address != *:* ]] || address="[$address]" listen=TCP6-LISTEN
	ip netns exec "$NS-$2" socat -u -T 20 "$listen:5001,reuseaddr" "CREATE:$scratch/received" &
	receiver=$!
	on "$1" socat -u -T 20 "OPEN:$scratch/sent" \
		"TCP:$address:5001,connect-timeout=5,retry=20,interval=0.1"
	wait $receiver
	cmp "$scratch/sent" "$scratch/received"
	echo "$1 -> $3: $(stat -c %s "$scratch/received") bytes arrived intact"
}

# change_rloc OLD NEW
change_rloc() {
	ctl site -f - <<-END
		address add $2/24 port core
		rloc add $2
		database add 198.51.100.0/25 rloc $2 priority 1 weight 100
		database add 2001:db8:e:1::/64 rloc $2 priority 1 weight 100
		dynamic-eid add 198.51.100.128/25 port wifi rloc $2 priority 1 weight 100
		dynamic-eid del 198.51.100.128/25 rloc $1
		database del 198.51.100.0/25 rloc $1
		database del 2001:db8:e:1::/64 rloc $1
	END
	wait_until proxy_forgot "$1"
	ctl site rloc del "$1"
	ctl site address del "$1/24" port core
}

# The file comes in pieces, so that the transfer lasts. The pings measure the gap.
move_laptop() {
	local receiver sender pinger lost

	ip netns exec "$NS-laptop" socat -u -T 20 TCP4-LISTEN:5001,reuseaddr "CREATE:$scratch/received" &
	receiver=$!
	for piece in {0..15}; do
		dd if="$scratch/sent" bs=512K skip="$piece" count=1 status=none
		sleep 0.1
	done | on internet socat -u -T 20 - "TCP:$LAPTOP:5001,connect-timeout=5,retry=20,interval=0.1" &
	sender=$!
	on laptop ping -q -c 300 -i 0.005 -W 1 "${INTERNET[0]}" >"$scratch/ping" &
	pinger=$!
	sleep 0.7
	on server ip link set to-laptop master second-wifi
	wait $receiver $sender
	wait $pinger
	cmp "$scratch/sent" "$scratch/received"
	echo "internet -> $LAPTOP: the connection held, and $(stat -c %s "$scratch/received") bytes came whole"
	lost=$(awk '/transmitted/ { print $1 - $4 }' "$scratch/ping")
	echo "laptop -> ${INTERNET[0]}: $lost of 300 pings were lost, at one every 5 ms"
	ctl second-site show dynamic-eids
}

say "internet ---- proxy (PITR, PETR) ==+== site (ITR, ETR) ---- host"
echo "                                      +== second-site (ITR, ETR), to which a laptop moves"
echo "                                      server (Map-Server, Map-Resolver)"
for node in internet proxy server site second-site host laptop; do
	namespaces+=("$NS-$node")
	ip netns add "$NS-$node"
	mkdir "$scratch/$node"
	on $node sysctl -q -w net.ipv6.conf.default.accept_dad=0
done
# The kernel must keep quiet on the routers' links.
for node in proxy site second-site; do
	on $node sysctl -q -w net.ipv6.conf.default.disable_ipv6=1
done
cable internet eth0 proxy transit
cable proxy core server to-proxy
cable site core server to-site
cable second-site core server to-second
cable site wifi server to-wifi
cable second-site wifi server to-second-wifi
cable laptop eth0 server to-laptop
on server ip -batch - <<END
link add core up type bridge
link set to-proxy master core
link set to-site master core
link set to-second master core
address add 192.0.2.10/24 dev core
link add wifi up type bridge
link add second-wifi up type bridge
link set to-wifi master wifi
link set to-laptop master wifi
link set to-second-wifi master second-wifi
END
on laptop ip address add $LAPTOP/25 dev eth0
on laptop ip route add default via 198.51.100.129
cable site lan host eth0
set_up_host internet "${INTERNET[0]}/24" "${INTERNET[1]}" 203.0.113.1 2001:db8:1::1
set_up_host host "${HOST[0]}/25" "${HOST[1]}" 198.51.100.1 2001:db8:e:1::1
start_router server
start_router site
start_router second-site
start_router proxy
wait_until proxy_knows 192.0.2.2

say "The site has registered, and the proxy has subscribed"
ctl server show sites
ctl server show subscriptions
say "site: lig ${HOST[0]}, with LISP-SEC"
ctl site lig "${HOST[0]}"

say "Ping"
for family in 0 1; do
	ping_across internet "${HOST[family]}"
	ping_across host "${INTERNET[family]}"
done

say "TCP"
head -c 8M /dev/urandom >"$scratch/sent"
for family in 0 1; do
	transfer internet host "${HOST[family]}"
	transfer host internet "${INTERNET[family]}"
done

say "The site changes its RLOC under a running ping"
on internet ping -q -c 40 -i 0.05 -W 3 "${HOST[0]}" >"$scratch/ping" &
sleep 0.5
change_rloc 192.0.2.2 192.0.2.3
wait $!
grep transmitted "$scratch/ping"

say "A laptop moves to the second site during a TCP transfer"
on laptop ping -q -c 2 -i 0.2 -W 3 "${INTERNET[0]}" >/dev/null
move_laptop

for router in proxy site; do
	say "$router: show map-cache"
	ctl $router show map-cache
done
say "proxy: show stats"
ctl proxy show stats

if $keep; then
	say "The proxy's console. 'help' lists the commands, and 'quit' removes the demo."
	echo "In another terminal: ip netns exec $NS-internet ping ${HOST[0]}"
	echo "                     $(realpath "$BIN")/pxtrctl --socket $scratch/site.sock"
	ctl proxy
fi
say "Done: all traffic crossed the tunnel."
