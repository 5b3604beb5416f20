-- SPDX-License-Identifier: BSD-3-Clause
-- Throughput of encapsulation with the simple IMIX: 64, 594 and 1518 bytes as 7 to 4 to 1.
local trial = dofile(debug.getinfo(1).source:match("^@(.-)[^/]*$") .. "trial.lua")

trial.main("imix", trial.THROUGHPUT_COLUMNS, function(row)
	local frames = {}

	for number, size in ipairs({ 64, 594, 64, 64, 594, 64, 1518, 64, 594, 64, 64, 594 }) do
		frames[number] = { size, trial.EID }
	end
	trial.sequence(frames)
	row(trial.throughput(trial.EDGE, trial.CORE))
end)
