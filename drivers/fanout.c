/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * The af_packet driver of DPDK 22.11 always joins a fanout group with PACKET_FANOUT_FLAG_DEFRAG,
 * and has no option against it. The kernel then reassembles IPv4 fragments in transit, and cuts off
 * the result at the ring's frame size, so that a fragmented packet over 2 KB would never arrive. A
 * socket cannot leave its group, so the flag is taken out on its way to the kernel.
 */
#include <linux/if_packet.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

int
setsockopt(int fd, int level, int optname, const void *optval, socklen_t optlen)
{
	unsigned int fanout;

	if (level == SOL_PACKET && optname == PACKET_FANOUT && optlen == sizeof(fanout)) {
		memcpy(&fanout, optval, sizeof(fanout));
		fanout &= ~((unsigned int)PACKET_FANOUT_FLAG_DEFRAG << 16);
		optval = &fanout;
	}
	return (int)syscall(SYS_setsockopt, fd, level, optname, optval, optlen);
}
