/* SPDX-License-Identifier: BSD-3-Clause */
/* What a Map-Server says of a prefix, from all that its ETRs have registered. */
#pragma once

#include "control/server/registration_table.h"

bool registration_is_denied(const struct server *server, const struct registration *registration);
/* True if it is only reserved: nobody has registered it, and it is not denied. */
bool registration_is_vacant(const struct server *server, const struct registration *registration);
/* True if an ETR's own answer for the prefix would cover something that is not that ETR's. */
bool registration_hides_others(const struct registration *registration);
bool registration_hides_vacancy(const struct server *server,
				const struct registration *registration);
/* True if the server answers requests, and false if it forwards them to an ETR. */
bool registration_is_proxied(const struct server *server, const struct registration *registration);
/* True if its ETRs answer for themselves and have registered different locators. */
bool registration_is_partial(const struct server *server, const struct registration *registration);

/* All that the server knows. It is valid until the registration changes. */
void registration_record(const struct server *server, const struct registration *registration,
			 struct record *record);
/* The same for subscribers. Where the server may know only a part, it tells them to ask. */
void registration_publication(const struct server *server, const struct registration *registration,
			      struct record *record);
