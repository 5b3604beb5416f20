-- SPDX-License-Identifier: BSD-3-Clause
-- A timed trial, the search for the highest rate without loss, and the CSV file.
local trial = {}

local function setting(name, default)
	local value = tonumber(os.getenv(name) or default)

	return value and value > 0 and value or error(name .. " must be a positive number", 0)
end

local SECONDS = math.ceil(setting("TRIAL_SECONDS", 60)) -- RFC 2544 section 24
local TOP_RATE = setting("TRIAL_RATE", 100) -- percent of the line
local STEPS = setting("TRIAL_STEPS", 10)
local SETTLE_MS = 2000 -- RFC 2544 section 23
local STARTING_RATE = 0.01
local POLL_MS, PATIENCE_MS = 50, 60000
local FCS_BYTES = 4

-- The columns of every script, and then those given.
function trial.columns(...)
	return { "frame_bytes", "rate_percent", "frames_per_second", "sent", "received", ... }
end

local function counters(port)
	return pktgen.portStats(port, "port")[tonumber(port)]
end

-- Returns a function that tells how much one of the port's counters has grown since now.
local function meter(port)
	local before = counters(port)

	return function(name)
		return counters(port)[name] - before[name]
	end
end

-- Pktgen reads the ports' counters once a second. Returns the frames sent, at the next reading.
local function next_reading(port)
	local before = counters(port).opackets

	for _ = 1, PATIENCE_MS // POLL_MS do
		pktgen.delay(POLL_MS)
		if counters(port).opackets ~= before then
			return counters(port).opackets
		end
	end
	error("port " .. port .. " sends nothing: is its link up?", 0)
end

-- Pktgen builds its frames once it is started, and then makes up for that time in one burst. So it
-- starts slowly. It has one clock for all its ports, and their rates must agree.
local function start(senders, rate, port)
	pktgen.set("all", "rate", math.min(rate, STARTING_RATE))
	pktgen.start(senders)
	next_reading(port)
	pktgen.set("all", "rate", rate)
end

local function frames_per_second(port)
	local first, last = next_reading(port), nil

	for _ = 1, SECONDS do
		last = next_reading(port)
	end
	return (last - first) // SECONDS
end

-- Sends on path.from, and on path.to as well if path.both_ways is set.
local function run(path, rate)
	local near, far = meter(path.from), meter(path.to)
	local senders = path.both_ways and "all" or path.from

	start(senders, rate, path.from)

	local measured = frames_per_second(path.from)

	pktgen.stop(senders)
	pktgen.delay(SETTLE_MS)

	local sent = near("opackets")

	return {
		frame_bytes = near("obytes") // sent + FCS_BYTES,
		rate_percent = rate,
		frames_per_second = measured,
		sent = sent,
		received = far("ipackets"),
		sent_back = far("opackets"),
		received_back = near("ipackets"),
	}
end

-- RFC 2544 section 26.1. Returns the fastest trial that lost nothing, or else the slowest one.
function trial.throughput(path)
	local passed, failed, rate = 0, TOP_RATE, TOP_RATE
	local best, last

	for _ = 1, STEPS do
		last = run(path, rate)
		print(string.format("%g%%: %d sent, %d received", rate, last.sent, last.received))
		if last.received >= last.sent then
			passed, best = rate, last
		else
			failed = rate
		end
		if passed == TOP_RATE then
			break
		end
		rate = (passed + failed) / 2
	end
	if not best then
		last.rate_percent, last.frames_per_second = 0, 0
	end
	return best or last
end

-- Calls measure with a function that writes a trial to NAME.csv, and then ends Pktgen.
function trial.main(name, columns, measure)
	local file = assert(io.open(name .. ".csv", "w"))

	pktgen.screen("off")
	pktgen.set("all", "count", 0)
	pktgen.pattern("all", "zero")
	-- The router announces its addresses as its links come up, which no trial should count.
	pktgen.delay(SETTLE_MS)
	file:write(table.concat(columns, ","), "\n")
	measure(function(result)
		local cells = {}

		for number, column in ipairs(columns) do
			cells[number] = result[column]
		end
		file:write(table.concat(cells, ","), "\n")
		file:flush()
	end)
	file:close()
	pktgen.quit()
end

return trial
