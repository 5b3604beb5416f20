/* SPDX-License-Identifier: BSD-3-Clause */
/* A device's name and options. */
#pragma once

#include <rte_ethdev.h>
#include <rte_kvargs.h>

#define DEVARGS_MAX 1024

struct device {
	char name[RTE_ETH_NAME_MAX_LEN]; /* a PCI address is in its long form */
	bool is_pci;
	char devargs[DEVARGS_MAX];
	struct rte_kvargs *options;
};

static inline bool
starts_with(const char *text, const char *start)
{
	return strncmp(text, start, strlen(start)) == 0;
}

/* The caller frees its options. */
struct device devargs_parse(const char *devargs);
const char *devargs_option(const struct device *device, const char *key);
/* Unless it has that key. */
void devargs_add(struct device *device, const char *key, unsigned int value);
/* Before a device that EAL has probed is removed. */
void devargs_keep_eal_options(const char *name, const struct rte_device *probed);
/* Adds those that were kept. Where both give a key, the port's value counts. */
void devargs_add_eal_options(struct device *device);
