-- SPDX-License-Identifier: BSD-3-Clause
-- A scan of unmapped EIDs: what comes out on the core is the Map-Requests that it causes.
local trial = dofile(debug.getinfo(1).source:match("^@(.-)[^/]*$") .. "trial.lua")

trial.main("miss-storm", "rate_percent,misses,map_requests,map_requests_per_second", function(row)
	trial.range(64, "10.128.0.1", "10.255.255.254", "0.0.1.1", 1)
	for _, rate in ipairs({ trial.RATE / 10, trial.RATE }) do
		local sent, received = trial.run(trial.EDGE, trial.CORE, rate)

		row(rate, sent, received, math.floor(received / trial.SECONDS))
	end
end)
