/* SPDX-License-Identifier: BSD-3-Clause */
#include "test/support/nat_site.h"

static void
deliver(struct rig *rig, enum lisp_type type, const struct record *record, struct datagram outer,
	const struct addr *server)
{
	uint8_t inner_buffer[LISP_PACKET_MAX_IPV4], buffer[LISP_PACKET_MAX_IPV4];
	struct writer inner = writer_of(inner_buffer, sizeof(inner_buffer));
	struct writer w = writer_of(buffer, sizeof(buffer));
	struct xtr_identity identity = {0};

	memcpy(identity.xtr_id, record->eid.addr.bytes, sizeof(identity.xtr_id));
	map_register_begin(&inner, type, type == LISP_MAP_REGISTER ? LISP_REGISTER_XTR_ID : 0, 1,
			   &(struct authentication){0});
	message_add_record(&inner, record);
	xtr_identity_write(&inner, &identity);
	ecm_write(&w, LISP_ECM_FOR_RTR, NULL,
		  &(struct datagram){{FAMILY_IPV4, {192, 168, 1, 2}},
				     *server,
				     LISP_CONTROL_PORT,
				     LISP_CONTROL_PORT,
				     inner_buffer,
				     inner.len});
	outer.dst_port = LISP_CONTROL_PORT;
	outer.data = buffer;
	outer.len = w.len;
	RTE_VERIFY(control_receive(rig->router->control, &outer) == WIRE_OK);
}

void
rig_bind(struct rig *rig, const struct prefix *eid, const struct pinhole *pinhole,
	 const struct addr *server)
{
	struct record record;

	record_init(&record, eid, 60);
	record.locators[record.locator_count++] =
		(struct locator){pinhole->local, 1, 100, .flags = LISP_LOCATOR_REACHABLE};
	deliver(rig, LISP_MAP_REGISTER, &record,
		(struct datagram){pinhole->remote, pinhole->local, pinhole->remote_port}, server);
	deliver(rig, LISP_MAP_NOTIFY, &record,
		(struct datagram){*server, pinhole->local, LISP_CONTROL_PORT}, server);
	RTE_VERIFY(prefix_tree_find(&rig->router->control->nat.bindings.tree, eid) != NULL);
}
