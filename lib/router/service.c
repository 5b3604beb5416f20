/* SPDX-License-Identifier: BSD-3-Clause */
#include "router/router.h"

void
service_add(struct router *r, struct service *service, const struct service_ops *ops)
{
	service->ops = ops;
	LIST_INSERT_HEAD(&r->services, service, link);
}

void
service_remove(struct service *service)
{
	LIST_REMOVE(service, link);
}

struct service *
service_find(const struct router *r, const struct service_ops *ops)
{
	struct service *service = LIST_FIRST(&r->services);

	while (service != NULL && service->ops != ops)
		service = LIST_NEXT(service, link);
	return service;
}

unsigned int
services_poll(struct router *r)
{
	unsigned int work = 0;

	for (struct service *s = LIST_FIRST(&r->services), *next; s != NULL; s = next) {
		next = LIST_NEXT(s, link);
		if (s->ops->poll != NULL)
			work += s->ops->poll(r, s);
	}
	return work;
}

bool
services_take_icmp(struct router *r, const struct arrival *arrival, const struct ip_header *ip,
		   struct reader message)
{
	struct service *s;

	LIST_FOREACH(s, &r->services, link) {
		const typeof(s->ops->icmp) take =
			ip->protocol == IPPROTO_IGMP ? s->ops->igmp : s->ops->icmp;

		if (take != NULL && take(r, s, arrival, ip, message))
			return true;
	}
	return false;
}

void
services_take_report(struct router *r, const struct report *report, enum report_kind kind)
{
	struct service *s;

	LIST_FOREACH(s, &r->services, link)
		if (s->ops->report != NULL)
			s->ops->report(r, s, report, kind);
}

void
services_take_frame(struct router *r, const struct arrival *arrival, uint16_t mtu)
{
	struct service *s;

	LIST_FOREACH(s, &r->services, link)
		if (s->ops->frame != NULL)
			s->ops->frame(r, s, arrival, mtu);
}

bool
services_give_up(struct router *r, const struct prefix *eid)
{
	struct service *s;

	LIST_FOREACH(s, &r->services, link)
		if (s->ops->give_up != NULL && s->ops->give_up(r, s, eid))
			return true;
	return false;
}

void
services_free(struct router *r)
{
	while (!LIST_EMPTY(&r->services)) {
		struct service *service = LIST_FIRST(&r->services);

		service_remove(service);
		if (service->ops->free != NULL)
			service->ops->free(r, service);
	}
}
