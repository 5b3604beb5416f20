/* SPDX-License-Identifier: BSD-3-Clause */
#include "router/instance.h"

#include "wire/encapsulation.h"

static const struct {
	uint16_t port;
	uint8_t flags;
	enum feature feature;
} kinds[ENCAPSULATIONS] = {
	[ENCAPSULATION_LISP] = {LISP_DATA_PORT},
	[ENCAPSULATION_LISP_GPE] = {LISP_DATA_PORT, GPE_NEXT_PROTOCOL, FEATURE_LISP_GPE},
	[ENCAPSULATION_VXLAN] = {VXLAN_PORT, LISP_DATA_INSTANCE, FEATURE_VXLAN},
	[ENCAPSULATION_VXLAN_GPE] = {VXLAN_GPE_PORT, LISP_DATA_INSTANCE | GPE_NEXT_PROTOCOL,
				     FEATURE_VXLAN_GPE},
};

const char *const encapsulation_names[] = {"lisp", "lisp-gpe", "vxlan", "vxlan-gpe", NULL};

enum encapsulation
instance_encapsulation(const struct instance *instance)
{
	const uint16_t port = rte_be_to_cpu_16(instance->format.port);

	if (port != LISP_DATA_PORT)
		return port == VXLAN_PORT ? ENCAPSULATION_VXLAN : ENCAPSULATION_VXLAN_GPE;
	return instance->format.flags & GPE_NEXT_PROTOCOL ? ENCAPSULATION_LISP_GPE
							  : ENCAPSULATION_LISP;
}

int
router_set_encapsulation(struct router *r, uint32_t iid, enum encapsulation kind, bool ethernet,
			 const struct rte_ether_addr *router_mac)
{
	struct instance *instance = tables_open_instance(r->tables, iid);
	const union tunnel_format format = {
		.flags = kinds[kind].flags | (iid != 0 ? LISP_DATA_INSTANCE : 0),
		.ethernet = ethernet,
		.port = rte_cpu_to_be_16(kinds[kind].port),
	};
	enum encapsulation old;

	if (instance == NULL)
		return -1;
	old = instance_encapsulation(instance);
	r->encapsulations[kind] += kind != ENCAPSULATION_LISP;
	router_set_feature(r, kinds[kind].feature, true);
	TABLES_WRITE(instance->router_mac, mac_word(router_mac));
	TABLES_WRITE(instance->format.word, format.word);
	if (old != ENCAPSULATION_LISP)
		router_set_feature(r, kinds[old].feature, --r->encapsulations[old] > 0);
	return 0;
}
