-- SPDX-License-Identifier: BSD-3-Clause
-- Throughput of decapsulation. Start Pktgen with -s 1:FILE, a capture from tunnelled.py.
package.path = debug.getinfo(1).source:match("^@(.-)[^/]*$") .. "?.lua"
local traffic, trial = require("traffic"), require("trial")

local CAPTURED_FRAME_BYTES = 100

trial.main("decap", trial.columns(), function(write)
	-- Pktgen paces both ports by the size of the first one's frames.
	pktgen.set(traffic.EDGE, "size", CAPTURED_FRAME_BYTES)
	pktgen.pcap(traffic.CORE, "on")
	write(trial.throughput({ from = traffic.CORE, to = traffic.EDGE }))
end)
