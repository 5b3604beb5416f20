-- SPDX-License-Identifier: BSD-3-Clause
-- Throughput of encapsulation with the simple IMIX: 64, 594 and 1518 bytes as 7 to 4 to 1.
package.path = debug.getinfo(1).source:match("^@(.-)[^/]*$") .. "?.lua"
local traffic, trial = require("traffic"), require("trial")

trial.main("imix", trial.columns(), function(write)
	traffic.sizes({ 64, 594, 64, 64, 594, 64, 1518, 64, 594, 64, 64, 594 })
	write(trial.throughput({ from = traffic.EDGE, to = traffic.CORE }))
end)
