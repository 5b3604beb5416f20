/* SPDX-License-Identifier: BSD-3-Clause */
/* All that differs between DPDK's releases. The code uses the newest names, which this supplies. */
#pragma once

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

#include <rte_lcore.h>
#include <rte_thread.h>
#include <rte_version.h>

/* As in the names of its libraries and packages. It goes up with each November's release. */
#define DPDK_ABI_VERSION (RTE_VER_YEAR + (RTE_VER_MONTH == 11))

#if RTE_VERSION < RTE_VERSION_NUM(23, 11, 0, 0)

#define rte_eth_bond_8023ad_member_info rte_eth_bond_8023ad_slave_info
#define rte_eth_bond_active_members_get rte_eth_bond_active_slaves_get
#define rte_eth_bond_member_add rte_eth_bond_slave_add
#define rte_eth_bond_member_remove rte_eth_bond_slave_remove
#define rte_eth_bond_members_get rte_eth_bond_slaves_get
#define rte_tel_data_add_dict_uint rte_tel_data_add_dict_u64
#define rte_thread_create_control compat_thread_create_control

struct compat_thread {
	rte_thread_func run;
	void *arg;
};

static inline void *
compat_thread_start(void *allocated)
{
	struct compat_thread thread = *(struct compat_thread *)allocated;

	free(allocated);
	thread.run(thread.arg);
	return NULL;
}

static inline int
compat_thread_create_control(rte_thread_t *id, const char *name, rte_thread_func run, void *arg)
{
	struct compat_thread *thread = malloc(sizeof(*thread));
	int ret;

	if (thread == NULL)
		return -ENOMEM;
	*thread = (struct compat_thread){run, arg};
	ret = rte_ctrl_thread_create((pthread_t *)&id->opaque_id, name, NULL, compat_thread_start,
				     thread);
	if (ret != 0)
		free(thread);
	return ret;
}

#endif
