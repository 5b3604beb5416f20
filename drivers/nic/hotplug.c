/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/nic/hotplug.h"

#include <rte_dev.h>
#include <rte_eth_bond.h>
#include <rte_ethdev.h>

enum holder {
	HOLDER_NONE,
	HOLDER_FOR_PORT,
	HOLDER_FOR_NOW, /* to keep the next device from a lower number than it needs */
};

/* EAL's interrupt thread writes these. */
static enum device_state states[RTE_MAX_ETHPORTS];
static enum holder holders[RTE_MAX_ETHPORTS];

enum device_state
hotplug_state(uint16_t id)
{
	return __atomic_load_n(&states[id], __ATOMIC_RELAXED);
}

static void
set_state(uint16_t id, enum device_state state)
{
	__atomic_store_n(&states[id], state, __ATOMIC_RELAXED);
}

static int
on_port_event(uint16_t id, enum rte_eth_event_type event, void *arg __rte_unused,
	      void *result __rte_unused)
{
	if (event == RTE_ETH_EVENT_INTR_RMV || event == RTE_ETH_EVENT_RECOVERY_FAILED)
		set_state(id, DEVICE_REMOVED);
	else if (event == RTE_ETH_EVENT_INTR_RESET && hotplug_state(id) != DEVICE_REMOVED)
		set_state(id, DEVICE_RESET);
	else if (hotplug_state(id) < DEVICE_RESET)
		set_state(id, event == RTE_ETH_EVENT_ERR_RECOVERING ? DEVICE_RECOVERING
								    : DEVICE_WORKING);
	return 0;
}

static void
on_device_event(const char *name, enum rte_dev_event_type event, void *arg __rte_unused)
{
	uint16_t id;

	if (event == RTE_DEV_EVENT_REMOVE && rte_eth_dev_get_port_by_name(name, &id) == 0)
		set_state(id, DEVICE_REMOVED);
}

void
hotplug_watch(uint16_t id, bool on_uio)
{
	static const enum rte_eth_event_type events[] = {
		RTE_ETH_EVENT_INTR_RMV,	       RTE_ETH_EVENT_INTR_RESET,
		RTE_ETH_EVENT_ERR_RECOVERING,  RTE_ETH_EVENT_RECOVERY_SUCCESS,
		RTE_ETH_EVENT_RECOVERY_FAILED,
	};
	static bool listening, monitoring;

	set_state(id, DEVICE_WORKING);
	for (unsigned int i = 0; i < RTE_DIM(events); i++)
		rte_eth_dev_callback_register(id, events[i], on_port_event, NULL);
	if (!listening)
		listening = rte_dev_event_callback_register(NULL, on_device_event, NULL) == 0;
	/* VFIO asks for its device back. UIO just takes it, and EAL must then catch the SIGBUS. */
	if (on_uio && !monitoring)
		monitoring =
			rte_dev_hotplug_handle_enable() == 0 && rte_dev_event_monitor_start() == 0;
}

static void
name_holder(char name[RTE_ETH_NAME_MAX_LEN], uint16_t id)
{
	snprintf(name, RTE_ETH_NAME_MAX_LEN, "net_bonding_absent%u", id);
}

/* All lower numbers are taken. */
static void
take(uint16_t id, enum holder holder)
{
	char name[RTE_ETH_NAME_MAX_LEN];

	name_holder(name, id);
	if (!rte_eth_dev_is_valid_port(id) &&
	    rte_eth_bond_create(name, BONDING_MODE_ACTIVE_BACKUP, rte_socket_id()) == id)
		holders[id] = holder;
}

void
hotplug_release(uint16_t id)
{
	char name[RTE_ETH_NAME_MAX_LEN];

	if (holders[id] == HOLDER_NONE)
		return;
	holders[id] = HOLDER_NONE;
	name_holder(name, id);
	rte_eth_dev_close(id);
	rte_eth_bond_free(name);
}

void
hotplug_begin_return(uint16_t id)
{
	for (uint16_t lower = 0; lower < id; lower++)
		take(lower, HOLDER_FOR_NOW);
	hotplug_release(id);
}

void
hotplug_end_return(void)
{
	for (uint16_t id = 0; id < RTE_MAX_ETHPORTS; id++)
		if (holders[id] == HOLDER_FOR_NOW)
			hotplug_release(id);
}

void
hotplug_hold(uint16_t id)
{
	if (rte_eth_dev_is_valid_port(id))
		return;
	hotplug_begin_return(id);
	take(id, HOLDER_FOR_PORT);
	hotplug_end_return();
}
