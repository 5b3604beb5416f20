/* SPDX-License-Identifier: BSD-3-Clause */
/* The parser against traffic of other implementations, where that is at hand. */
#include <glob.h>
#include <netinet/in.h>
#include <unistd.h>

#include <pcap/pcap.h>

#include "test/support/check.h"
#include "test/support/frames.h"
#include "wire/info.h"
#include "wire/reliable.h"

#define CAPTURES SHARED_DIR "/captures/"

struct tally {
	unsigned int accepted;
	unsigned int refused;
};

/* The message, or the one inside it. */
static enum wire_error
read_innermost(struct message *message, const struct datagram *udp)
{
	enum wire_error error = message_read(message, udp->data, udp->len);

	if (error != WIRE_OK || message->type != LISP_ECM)
		return error;
	return message_read(message, message->ecm.inner.data, message->ecm.inner.len);
}

/* Stops after the frame numbered last, if that is not 0. */
static struct tally
read_capture(const char *path, unsigned int last, struct message *message)
{
	static struct frame frame;
	char reason[PCAP_ERRBUF_SIZE];
	pcap_t *pcap = pcap_open_offline(path, reason);
	struct pcap_pkthdr header;
	struct tally tally = {0};
	const uint8_t *data;

	CHECK(pcap != NULL);
	for (unsigned int n = 1; (last == 0 || n <= last) && (data = pcap_next(pcap, &header));
	     n++) {
		struct ip_header ip;
		struct datagram udp;

		frame.len = header.caplen;
		memcpy(frame.data, data, frame.len);
		CHECK(frame_read(&frame, &ip, &udp));
		if (udp.src_port != LISP_CONTROL_PORT && udp.dst_port != LISP_CONTROL_PORT)
			continue;
		/* What an RTR sends through a NAT has a data header, and may be data. */
		if (udp.len > 0 && udp.data[0] >> 4 == 0 &&
		    data_control_read((struct datagram[]){udp}, &udp) != WIRE_OK)
			continue;
		if (read_innermost(message, &udp) == WIRE_OK)
			tally.accepted++;
		else
			tally.refused++;
	}
	pcap_close(pcap);
	return tally;
}

static bool
have_captures(void)
{
	bool present = access(CAPTURES, R_OK) == 0;

	if (!present)
		check_skip("there is no ../shared/captures");
	return present;
}

TEST(all_captured_messages_parse_but_a_wrong_info_reply)
{
	struct message message;
	unsigned int accepted = 0;
	glob_t files;

	if (!have_captures())
		return;
	CHECK_EQ(glob(CAPTURES "*/*.pcap", 0, NULL, &files), 0);
	for (size_t i = 0; i < files.gl_pathc; i++) {
		struct tally tally = read_capture(files.gl_pathv[i], 0, &message);

		if ((tally.refused > 0) != (strstr(files.gl_pathv[i], "lispers/nat_") != NULL))
			check_fail(__FILE__, __LINE__, "%s: %u refused", files.gl_pathv[i],
				   tally.refused);
		accepted += tally.accepted;
	}
	globfree(&files);
	CHECK(accepted > 200);
}

TEST(captured_oddities_read_as_meant)
{
	struct message message = {0};
	struct record record;

	if (!have_captures())
		return;
	/* A locator with a name. */
	read_capture(CAPTURES "lispers/request_reply_forwarded.pcap", 3, &message);
	CHECK(record_list_next(&message.records, &record));
	CHECK_TEXT(prefix_text(&record.eid).s, "203.0.113.0/25");
	CHECK_TEXT(addr_text(&record.locators[0].addr).s, "192.0.2.12");

	/* An instance ID. */
	read_capture(CAPTURES "oor/iid_control.pcap", 1, &message);
	CHECK(record_list_next(&message.records, &record));
	CHECK_EQ(record.eid.iid, 100);

	/* An (S,G). */
	read_capture(CAPTURES "lispers/multicast_request.pcap", 1, &message);
	CHECK_EQ(message.request.query_count, 1);
	CHECK(message.request.queries[0].multicast && message.request.queries[0].padded &&
	      prefix_is_multicast(&message.request.queries[0].eid));

	/* Host bits below the mask. */
	read_capture(CAPTURES "tcpdump/lisp_ipv6.pcap", 1, &message);
	CHECK(record_list_next(&message.records, &record));
	CHECK(record.eid.len == 80 && record.eid.addr.bytes[15] == 0);

	/* A subscription with an xTR-ID and no Site-ID. */
	read_capture(CAPTURES "lispers/pubsub.pcap", 7, &message);
	CHECK(message.identified && message.request.queries[0].notify);
}

/* Each segment of this capture holds whole messages. */
static void
count_segment(struct reader segment, unsigned int counts[RELIABLE_NOTIFICATION + 1])
{
	static struct reliable_message message;
	struct reader header = segment, frame;

	read_skip(&header, 12);
	read_skip(&segment, (size_t)(read_u8(&header) >> 4) * 4);
	while (segment.left > 0) {
		CHECK_EQ(reliable_split(&segment, &frame), WIRE_OK);
		CHECK_EQ(reliable_read(&message, frame), WIRE_OK);
		counts[message.type]++;
	}
}

TEST(captured_tcp_sessions_parse)
{
	unsigned int counts[RELIABLE_NOTIFICATION + 1] = {0};
	char reason[PCAP_ERRBUF_SIZE];
	struct pcap_pkthdr header;
	struct message message;
	const uint8_t *data;
	pcap_t *pcap;

	if (!have_captures())
		return;
	pcap = pcap_open_offline(CAPTURES "cisco/registration.cap", reason);
	CHECK(pcap != NULL);
	while ((data = pcap_next(pcap, &header)) != NULL) {
		struct reader r = reader_of(data + 14, header.caplen - 14), payload;
		struct ip_header ip;

		payload = ip_read(&r, &ip);
		if (ip.protocol == IPPROTO_TCP) {
			count_segment(payload, counts);
			continue;
		}
		read_skip(&payload, UDP_HEADER_LEN);
		CHECK_EQ(message_read(&message, payload.at, payload.left), WIRE_OK);
		counts[message.type]++;
	}
	pcap_close(pcap);
	CHECK(counts[LISP_MAP_REGISTER] == 8 && counts[LISP_MAP_NOTIFY] == 8);
	CHECK(counts[RELIABLE_REFRESH] == 2 && counts[RELIABLE_REGISTRATION] == 10);
	CHECK(counts[RELIABLE_ACK] == 8 && counts[RELIABLE_REJECTION] == 2);
	CHECK_EQ(counts[RELIABLE_NOTIFICATION], 8);
}
