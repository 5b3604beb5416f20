# SPDX-License-Identifier: BSD-3-Clause
control_server = declare_dependency(
    link_with: static_library(
        'control_server',
        files(
            'admission.c',
            'departure.c',
            'etr_choice.c',
            'forward_rule.c',
            'lookup.c',
            'name_table.c',
            'publish.c',
            'registration_table.c',
            'replay.c',
            'saved_registrations.c',
            'served_record.c',
            'server.c',
            'session/renewal.c',
            'session/session.c',
            'session/session_table.c',
            'site_table.c',
            'subscriber_auth.c',
            'subscription_request.c',
            'subscription_table.c',
        ),
        dependencies: control_core,
    ),
    dependencies: control_core,
)
