# SPDX-License-Identifier: BSD-3-Clause
"""Runs in the guest: takes shell commands on the second serial port, and answers there."""
import json
import os
import subprocess
import tty

port = os.open("/dev/ttyS1", os.O_RDWR | os.O_NOCTTY)
tty.setraw(port)
with open(port, closefd=False) as requests, open(port, "w", closefd=False) as replies:
    print("{}", file=replies, flush=True)
    for line in requests:
        command, text = json.loads(line)
        done = subprocess.run(command, shell=True, input=text or "", capture_output=True,
                              text=True, errors="replace")
        print(json.dumps([done.returncode, done.stdout, done.stderr]), file=replies, flush=True)
