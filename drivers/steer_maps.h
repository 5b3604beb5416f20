/* SPDX-License-Identifier: BSD-3-Clause */
/* What the XDP program and pxtr agree on. */
#pragma once

#include <linux/types.h>

#define STEER_PREFIXES_MAX (1 << 20)
#define STEER_QUEUES_MAX 256

/* The family comes first and counts as a part of the prefix, so one trie holds both. */
struct steer_key {
	__u32 bits;
	__u8 ip_version;
	__u8 address[16];
} __attribute__((packed));

/* What pxtr takes besides LISP's ports and its prefixes. */
enum steer_takes {
	STEER_TAKES_ALL = 1 << 0,
	STEER_TAKES_VXLAN = 1 << 1,
	STEER_TAKES_VXLAN_GPE = 1 << 2,
};

enum steer_destination {
	STEER_NONE,
	STEER_LOCAL, /* the kernel's, but for LISP's ports */
	STEER_EID,
};
