-- SPDX-License-Identifier: BSD-3-Clause
-- RFC 2544 throughput of encapsulation, for each frame size of its section 9.1.
package.path = debug.getinfo(1).source:match("^@(.-)[^/]*$") .. "?.lua"
local traffic, trial = require("traffic"), require("trial")

trial.main("rfc2544", trial.columns(), function(write)
	for _, size in ipairs({ 64, 128, 256, 512, 1024, 1280, 1518 }) do
		traffic.sizes({ size })
		write(trial.throughput({ from = traffic.EDGE, to = traffic.CORE }))
	end
end)
