-- SPDX-License-Identifier: BSD-3-Clause
-- What the scripts share: the addresses of router.conf, a timed trial, and the CSV file.
local trial = {}

local function setting(name, default)
	return tonumber(os.getenv(name) or default) or error(name .. " is not a number")
end

trial.EDGE, trial.CORE = "0", "1"
trial.ROUTER_MAC, trial.OWN_MAC = "02:00:00:00:00:01", "02:00:00:00:01:01"
trial.SOURCE, trial.EID = "203.0.113.2", "10.0.0.1"
trial.SECONDS = setting("TRIAL_SECONDS", 60) -- RFC 2544 section 24
trial.RATE = setting("TRIAL_RATE", 100) -- the highest that is offered, in percent of the line
trial.STEPS = setting("TRIAL_STEPS", 10)

-- Pktgen reads the ports' counters once a second, and RFC 2544 section 23 waits two.
local SETTLE_MS = 2000

function trial.counters(port)
	return pktgen.portStats(port, "port")[tonumber(port)]
end

-- Sends from one port at a rate, and returns how many frames left it and came to the other.
function trial.run(from, to, rate)
	local sent, received = trial.counters(from).opackets, trial.counters(to).ipackets

	pktgen.set(from, "count", 0)
	pktgen.set("all", "rate", rate)
	pktgen.start(from)
	pktgen.delay(math.floor(1000 * trial.SECONDS))
	pktgen.stop(from)
	pktgen.delay(SETTLE_MS)
	return trial.counters(from).opackets - sent, trial.counters(to).ipackets - received
end

-- RFC 2544 section 26.1, by binary search. Returns the cells of THROUGHPUT_COLUMNS.
trial.THROUGHPUT_COLUMNS = "rate_percent,sent,received,frames_per_second"
function trial.throughput(from, to)
	local passed, failed, rate, best = 0, trial.RATE, trial.RATE, { 0, 0, 0, 0 }

	for _ = 1, trial.STEPS do
		local sent, received = trial.run(from, to, rate)

		if sent > 0 and received >= sent then
			passed, best = rate, { rate, sent, received, math.floor(sent / trial.SECONDS) }
		else
			failed = rate
		end
		if passed == trial.RATE then
			break
		end
		rate = (passed + failed) / 2
	end
	return table.unpack(best)
end

local function span(set, first, last, step)
	set(trial.EDGE, "start", first)
	set(trial.EDGE, "min", first)
	set(trial.EDGE, "max", last)
	set(trial.EDGE, "inc", step)
end

-- UDP from the edge, to destinations and from source ports that count up with each frame.
function trial.range(size, first, last, step, ports)
	local range = pktgen.range

	span(range.dst_mac, trial.ROUTER_MAC, trial.ROUTER_MAC, "00:00:00:00:00:00")
	span(range.src_mac, trial.OWN_MAC, trial.OWN_MAC, "00:00:00:00:00:00")
	span(range.src_ip, trial.SOURCE, trial.SOURCE, "0.0.0.0")
	span(range.dst_ip, first, last, step)
	span(range.src_port, 1024, 1024 + ports - 1, ports > 1 and 1 or 0)
	span(range.dst_port, 9, 9, 0)
	span(range.ttl, 64, 64, 0)
	span(range.pkt_size, size, size, 0)
	range.ip_proto(trial.EDGE, "udp")
	pktgen.set_range(trial.EDGE, "on")
end

-- One frame of UDP from the edge for each pair of size and destination, over and over.
function trial.sequence(frames)
	for number, frame in ipairs(frames) do
		pktgen.seqTable(number - 1, trial.EDGE, {
			eth_dst_addr = trial.ROUTER_MAC, eth_src_addr = trial.OWN_MAC,
			ip_dst_addr = frame[2], ip_src_addr = trial.SOURCE .. "/24",
			sport = 1023 + number, dport = 9, ethType = "ipv4", ipProto = "udp",
			vlanid = 1, pktSize = frame[1], cos = 0, tos = 0, gtpu_teid = 0,
		})
	end
	pktgen.set(trial.EDGE, "seq_cnt", #frames)
end

-- Calls measure with a function that writes a row to NAME.csv, and then ends Pktgen.
function trial.main(name, columns, measure)
	local file = assert(io.open(name .. ".csv", "w"))

	pktgen.screen("off")
	-- The router announces its addresses as its links come up, which no trial should count.
	pktgen.delay(SETTLE_MS)
	file:write(columns, "\n")
	measure(function(...)
		file:write(table.concat({ ... }, ","), "\n")
		file:flush()
	end)
	file:close()
	pktgen.quit()
end

return trial
