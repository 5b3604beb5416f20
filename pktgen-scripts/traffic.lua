-- SPDX-License-Identifier: BSD-3-Clause
-- UDP frames for the router of router.conf. Sizes include the frame check sequence.
local traffic = { EDGE = "0", CORE = "1" }

local ROUTER_MAC = { [traffic.EDGE] = "02:00:00:00:00:01", [traffic.CORE] = "02:00:00:00:00:02" }
local OWN_MAC = { [traffic.EDGE] = "02:00:00:00:01:01", [traffic.CORE] = "02:00:00:00:01:02" }
local SOURCE, MAPPED_EID = "203.0.113.2", "10.0.0.1"
local FIRST_PORT, DISCARD_PORT = 1024, 9

-- From the edge to one EID: a flow of each size in turn.
function traffic.sizes(sizes)
	local port = traffic.EDGE

	for number, size in ipairs(sizes) do
		pktgen.seqTable(number - 1, port, {
			eth_dst_addr = ROUTER_MAC[port], eth_src_addr = OWN_MAC[port],
			ip_dst_addr = MAPPED_EID, ip_src_addr = SOURCE .. "/24",
			sport = FIRST_PORT + number, dport = DISCARD_PORT, ethType = "ipv4", ipProto = "udp",
			vlanid = 1, pktSize = size, cos = 0, tos = 0, gtpu_teid = 0,
		})
	end
	pktgen.set(port, "seq_cnt", #sizes)
end

-- The smallest frames, each from the next source port to the next /24 between first and last.
function traffic.scan(port, first, last)
	local range = pktgen.range

	local function span(set, from, to, step)
		set(port, "start", from)
		set(port, "min", from)
		set(port, "max", to)
		set(port, "inc", step)
	end

	span(range.dst_mac, ROUTER_MAC[port], ROUTER_MAC[port], "00:00:00:00:00:00")
	span(range.src_mac, OWN_MAC[port], OWN_MAC[port], "00:00:00:00:00:00")
	span(range.src_ip, SOURCE, SOURCE, "0.0.0.0")
	span(range.dst_ip, first, last, "0.0.1.0")
	span(range.src_port, FIRST_PORT, 60000, 1)
	span(range.dst_port, DISCARD_PORT, DISCARD_PORT, 0)
	span(range.ttl, 64, 64, 0)
	span(range.pkt_size, 64, 64, 0)
	range.ip_proto(port, "udp")
	pktgen.set_range(port, "on")
end

return traffic
