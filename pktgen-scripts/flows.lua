-- SPDX-License-Identifier: BSD-3-Clause
-- Throughput of encapsulation with 64-byte frames to a range of destinations and ports.
local trial = dofile(debug.getinfo(1).source:match("^@(.-)[^/]*$") .. "trial.lua")

trial.main("flows", trial.THROUGHPUT_COLUMNS, function(row)
	trial.range(64, "10.0.0.1", "10.127.255.254", "0.0.1.1", 60000)
	row(trial.throughput(trial.EDGE, trial.CORE))
end)
