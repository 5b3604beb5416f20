/* SPDX-License-Identifier: BSD-3-Clause */
/* Devices that go away, reset themselves, and come back. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum device_state {
	DEVICE_WORKING,
	DEVICE_RECOVERING, /* its driver resets it, and is not to be called meanwhile */
	DEVICE_RESET, /* it has lost its configuration */
	DEVICE_REMOVED, /* or about to be: the kernel waits until it is closed */
};

/* Forgets what was heard of an earlier device with this number. */
void hotplug_watch(uint16_t id, bool on_uio);
enum device_state hotplug_state(uint16_t id);

/*
 * Packets and tables name a port by its ethdev's number, and ethdev gives a new device the lowest
 * one that is free. So an empty bond holds the number of a device that is gone.
 */
void hotplug_hold(uint16_t id);
void hotplug_release(uint16_t id);
/* The one device that is made between these two calls gets a number that is held. */
void hotplug_begin_return(uint16_t id);
void hotplug_end_return(void);
