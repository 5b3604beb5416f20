-- SPDX-License-Identifier: BSD-3-Clause
-- Throughput of decapsulation. Start Pktgen with -s 1:FILE, a capture from tunnelled.py.
local trial = dofile(debug.getinfo(1).source:match("^@(.-)[^/]*$") .. "trial.lua")

trial.main("decap", trial.THROUGHPUT_COLUMNS, function(row)
	pktgen.pcap(trial.CORE, "on")
	row(trial.throughput(trial.CORE, trial.EDGE))
end)
