# Prometheus alert rules. They expect the scrape job to be called pxtr.
groups:
  - name: pxtr
    rules:
      - alert: PxtrDown
        expr: up{job="pxtr"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
      - alert: PxtrStopped
        expr: pxtr_stopped == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} drops everything until `pxtrctl start`"
      - alert: PxtrPortDown
        expr: pxtr_port_up == 0 unless pxtr_port_shut_down == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.instance }} has no link"
      - alert: PxtrNotAnnounced
        expr: pxtr_eid_space_announced == 0 unless pxtr_announcement_drained == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has withdrawn its eid-space: `show announcements` says why"
      - alert: PxtrLeftDrained
        expr: pxtr_announcement_drained == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} attracts no traffic until `pxtrctl undrain`"
      - alert: PxtrNotSubscribed
        expr: pxtr_eid_space_subscribed == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not told of changes in {{ $labels.prefix }}"
      - alert: PxtrBridgeNotJoined
        expr: pxtr_bridge_joined == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} gets no broadcasts of instance {{ $labels.iid }}"
      - alert: PxtrNoRtr
        expr: pxtr_nat_detected == 1 unless pxtr_nat_relayed == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is behind a NAT, and no RTR relays for it: see `show nat`"
      - alert: PxtrDdtRootSilent
        expr: >
          rate(pxtr_ddt_root_requests_total[10m]) > 0
          unless rate(pxtr_ddt_root_referrals_total[10m]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "DDT root {{ $labels.root }} does not answer {{ $labels.instance }}"
      - alert: PxtrResolverSilent
        expr: pxtr_resolver_timeouts_since_reply > 10
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Map-Resolver {{ $labels.resolver }} does not answer {{ $labels.instance }}"
      - alert: PxtrUnregistered
        expr: pxtr_map_server_registered == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Map-Server {{ $labels.server }} does not acknowledge {{ $labels.instance }}"
      - alert: PxtrSiteRefused
        expr: rate(pxtr_site_refused_registers_total[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses site {{ $labels.site }}: `show sites` says why"
      - alert: PxtrRlocDown
        expr: pxtr_rloc_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot use RLOC {{ $labels.rloc }}"
      - alert: PxtrOverloaded
        expr: >
          rate(pxtr_port_missed_packets_total[5m]) > 0
          or rate(pxtr_dropped_packets_total{reason=~"tx-full|no-buffer|ring-full"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} loses packets to full queues"
      - alert: PxtrPoolEmpty
        expr: increase(pxtr_pool_alarms_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} ran out of packet buffers: `show memory` names the pool"
      - alert: PxtrUndeliverable
        expr: >
          rate(pxtr_dropped_packets_total{reason=~"unresolved|no-locator|no-neighbor|no-route"}[5m])
          > on (instance) group_left 0.01 * rate(pxtr_received_packets_total[5m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops over 1% of its packets as {{ $labels.reason }}"
      - alert: PxtrMapCacheNearlyFull
        expr: pxtr_map_cache_entries / pxtr_map_cache_limit_entries > 0.85
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} will soon evict mappings: raise `set map-cache-limit`"
      - alert: PxtrTablesNearlyFull
        expr: pxtr_table_used_bytes / pxtr_table_limit_bytes > 0.85
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The forwarding tables of {{ $labels.instance }} are near `set table-memory`"
      - alert: PxtrSubscriptionsDropped
        expr: increase(pxtr_control_events_total{event="subscriptions-dropped"}[15m]) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has given up a subscriber that acknowledges nothing"
      - alert: PxtrSubscriptionsNearlyFull
        expr: pxtr_subscriptions / pxtr_subscriptions_limit > 0.85
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} will soon refuse subscribers: raise `set subscription-limit`"
      - alert: PxtrNatBindingsNearlyFull
        expr: pxtr_nat_bindings / pxtr_nat_bindings_limit > 0.85
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} will soon refuse sites: raise `set nat-binding-limit`"
      - alert: PxtrMulticastRoutesNearlyFull
        expr: pxtr_multicast_routes / pxtr_multicast_routes_limit > 0.85
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} will soon have no room for new multicast streams"
      - alert: PxtrKernelTableBehind
        expr: pxtr_kernel_table_up_to_date == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} lacks routes of the kernel's table {{ $labels.table }}"
      - alert: PxtrUnsavedChanges
        expr: pxtr_unsaved_changes == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "A restart of {{ $labels.instance }} would lose changes: `pxtrctl save` keeps them"
