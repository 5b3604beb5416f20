-- SPDX-License-Identifier: BSD-3-Clause
-- Throughput of a site's mix. Start Pktgen with -s 0:FILE, a capture from mix.py.
package.path = debug.getinfo(1).source:match("^@(.-)[^/]*$") .. "?.lua"
local traffic, trial = require("traffic"), require("trial")

local MEAN_FRAME_BYTES = 94

trial.main("mix", trial.columns(), function(write)
	-- Pktgen paces a capture by the port's own size of frame.
	pktgen.set(traffic.EDGE, "size", MEAN_FRAME_BYTES)
	pktgen.pcap(traffic.EDGE, "on")
	write(trial.throughput({ from = traffic.EDGE, to = traffic.CORE }))
end)
