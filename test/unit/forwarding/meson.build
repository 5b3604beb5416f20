# SPDX-License-Identifier: BSD-3-Clause
unit_sources += files('buckets_test.c', 'datapath_test.c', 'rcu_test.c', 'trie_test.c', 'vector_test.c')
