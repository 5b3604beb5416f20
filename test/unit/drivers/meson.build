# SPDX-License-Identifier: BSD-3-Clause
unit_sources += files('fake_ethdev.c', 'nic_test.c', 'port_test.c')
foreach function : [
    'allmulticast_enable',
    'dev_adjust_nb_rx_tx_desc',
    'dev_callback_register',
    'dev_configure',
    'dev_default_mac_addr_set',
    'dev_info_get',
    'dev_mac_addr_add',
    'dev_mac_addr_remove',
    'dev_set_mc_addr_list',
    'dev_set_mtu',
    'dev_start',
    'dev_vlan_filter',
    'link_get_nowait',
    'promiscuous_enable',
    'rx_queue_setup',
    'tx_done_cleanup',
    'tx_queue_setup',
]
    unit_dependencies += declare_dependency(link_args: '-Wl,--wrap=rte_eth_' + function)
endforeach
