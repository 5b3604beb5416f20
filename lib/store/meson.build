# SPDX-License-Identifier: BSD-3-Clause
store = declare_dependency(
    link_with: static_library('store', files('file.c', 'store.c'), dependencies: [base, dpdk, lmdb]),
    dependencies: [base, dpdk, lmdb, threads],
)
