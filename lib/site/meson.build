# SPDX-License-Identifier: BSD-3-Clause
site = declare_dependency(dependencies: router)
