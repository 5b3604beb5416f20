/* SPDX-License-Identifier: BSD-3-Clause */
/* Prints each sample message as a name and an IP packet in hex, for other decoders to judge. */
#include <stdio.h>

#include "test/support/literals.h"
#include "test/support/samples.h"

int
main(void)
{
	for (const struct sample *sample = samples; sample->name != NULL; sample++) {
		uint8_t message_buffer[1024], packet_buffer[1100];
		struct writer message = writer_of(message_buffer, sizeof(message_buffer));
		struct writer packet = writer_of(packet_buffer, sizeof(packet_buffer));

		sample->write(&message);
		datagram_write(&packet, &(struct datagram){ADDR("192.0.2.1"), ADDR("192.0.2.2"),
							   LISP_CONTROL_PORT, LISP_CONTROL_PORT,
							   message.start, message.len});
		printf("%s ", sample->name);
		for (size_t i = 0; i < packet.len; i++)
			printf("%02x", packet.start[i]);
		putchar('\n');
	}
	return 0;
}
