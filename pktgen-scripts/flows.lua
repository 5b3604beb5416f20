-- SPDX-License-Identifier: BSD-3-Clause
-- Throughput of encapsulation when each frame is of another flow.
package.path = debug.getinfo(1).source:match("^@(.-)[^/]*$") .. "?.lua"
local traffic, trial = require("traffic"), require("trial")

trial.main("flows", trial.columns(), function(write)
	traffic.scan(traffic.EDGE, "10.0.0.1", "10.127.255.1")
	write(trial.throughput({ from = traffic.EDGE, to = traffic.CORE }))
end)
