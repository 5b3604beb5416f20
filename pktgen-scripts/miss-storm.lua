-- SPDX-License-Identifier: BSD-3-Clause
-- Throughput to a mapped EID, while the other port scans unmapped ones at the same rate.
package.path = debug.getinfo(1).source:match("^@(.-)[^/]*$") .. "?.lua"
local traffic, trial = require("traffic"), require("trial")

trial.main("miss-storm", trial.columns("misses", "map_requests"), function(write)
	traffic.sizes({ 64 })
	traffic.scan(traffic.CORE, "10.128.0.1", "10.255.255.1")

	local result = trial.throughput({ from = traffic.EDGE, to = traffic.CORE, both_ways = true })

	result.misses, result.map_requests = result.sent_back, result.received_back
	write(result)
end)
