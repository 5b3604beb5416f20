/* SPDX-License-Identifier: BSD-3-Clause */
#include "drivers/devargs.h"

#include <rte_devargs.h>
#include <rte_pci.h>

#include "drivers/port.h"

/* What EAL's options said of the devices that have been removed since, as EAL then forgets it. */
static struct {
	char name[RTE_ETH_NAME_MAX_LEN];
	struct rte_kvargs *options;
} eal_devices[RTE_MAX_ETHPORTS];

size_t
port_device_name_len(const char *devargs)
{
	return strcspn(devargs, ",");
}

const char *
devargs_option(const struct device *device, const char *key)
{
	return device->options != NULL ? rte_kvargs_get(device->options, key) : NULL;
}

struct device
devargs_parse(const char *devargs)
{
	size_t name_len = port_device_name_len(devargs);
	struct device device = {0};
	struct rte_pci_addr pci;

	snprintf(device.name, sizeof(device.name), "%.*s", (int)name_len, devargs);
	device.is_pci = rte_pci_addr_parse(device.name, &pci) == 0;
	if (device.is_pci)
		rte_pci_device_name(&pci, device.name, sizeof(device.name));
	snprintf(device.devargs, sizeof(device.devargs), "%s%s", device.name, devargs + name_len);
	if (devargs[name_len] != '\0')
		device.options = rte_kvargs_parse(devargs + name_len + 1, NULL);
	return device;
}

bool
port_same_device(const char *a, const char *b)
{
	struct device first = devargs_parse(a), second = devargs_parse(b);

	rte_kvargs_free(first.options);
	rte_kvargs_free(second.options);
	return strcmp(first.name, second.name) == 0;
}

/* With a program of the operator's, af_xdp ports may divide an interface's queues among them. */
static const char *
interface_taken(const struct device *device)
{
	if (!starts_with(device->name, "net_af_") || devargs_option(device, "xdp_prog") != NULL)
		return NULL;
	return devargs_option(device, "iface");
}

bool
port_same_interface(const char *a, const char *b)
{
	struct device first = devargs_parse(a), second = devargs_parse(b);
	const char *one = interface_taken(&first), *other = interface_taken(&second);
	bool same = one != NULL && other != NULL && strcmp(one, other) == 0;

	rte_kvargs_free(first.options);
	rte_kvargs_free(second.options);
	return same;
}

bool
port_makes_interface(const char *devargs, const char *name)
{
	struct device device = devargs_parse(devargs);
	const char *made =
		starts_with(device.name, "net_tap") ? devargs_option(&device, "iface") : NULL;
	bool same = made != NULL && strcmp(made, name) == 0;

	rte_kvargs_free(device.options);
	return same;
}

void
devargs_add(struct device *device, const char *key, unsigned int value)
{
	size_t used = strlen(device->devargs);

	if (devargs_option(device, key) == NULL)
		snprintf(device->devargs + used, sizeof(device->devargs) - used, ",%s=%u", key,
			 value);
}

static bool
has_key(const struct rte_kvargs *options, const char *key)
{
	return options != NULL && rte_kvargs_count(options, key) > 0;
}

void
devargs_add_eal_options(struct device *device)
{
	const struct rte_kvargs *eal = NULL;

	for (unsigned int i = 0; i < RTE_DIM(eal_devices) && eal == NULL; i++)
		if (strcmp(eal_devices[i].name, device->name) == 0)
			eal = eal_devices[i].options;
	if (eal == NULL)
		return;
	for (unsigned int i = 0; i < eal->count; i++) {
		const struct rte_kvargs_pair *pair = &eal->pairs[i];
		size_t used = strlen(device->devargs);

		if (!has_key(device->options, pair->key))
			snprintf(device->devargs + used, sizeof(device->devargs) - used, ",%s%s%s",
				 pair->key, pair->value != NULL ? "=" : "", pair->value ?: "");
	}
	rte_kvargs_free(device->options);
	device->options = devargs_parse(device->devargs).options;
}

void
devargs_keep_eal_options(const char *name, const struct rte_device *probed)
{
	const struct rte_devargs *devargs = rte_dev_devargs(probed);

	if (devargs == NULL || devargs->args == NULL || devargs->args[0] == '\0')
		return;
	for (unsigned int i = 0; i < RTE_DIM(eal_devices); i++) {
		if (eal_devices[i].options == NULL) {
			snprintf(eal_devices[i].name, sizeof(eal_devices[i].name), "%s", name);
			eal_devices[i].options = rte_kvargs_parse(devargs->args, NULL);
			return;
		}
	}
}
