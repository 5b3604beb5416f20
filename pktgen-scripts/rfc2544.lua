-- SPDX-License-Identifier: BSD-3-Clause
-- RFC 2544 throughput of encapsulation, for each frame size of its section 9.1.
local trial = dofile(debug.getinfo(1).source:match("^@(.-)[^/]*$") .. "trial.lua")

trial.main("rfc2544", "frame_size," .. trial.THROUGHPUT_COLUMNS, function(row)
	for _, size in ipairs({ 64, 128, 256, 512, 1024, 1280, 1518 }) do
		trial.sequence({ { size, trial.EID } })
		row(size, trial.throughput(trial.EDGE, trial.CORE))
	end
end)
