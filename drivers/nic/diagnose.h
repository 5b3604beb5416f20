/* SPDX-License-Identifier: BSD-3-Clause */
/* A driver only says that probing failed, so these look for the usual causes. They return -1. */
#pragma once

#include "base/error.h"

int diagnose_pci(const char *address, struct error *error);
/* iface and file are what its options name, or NULL. */
int diagnose_virtual(const char *name, const char *iface, const char *file, struct error *error);
