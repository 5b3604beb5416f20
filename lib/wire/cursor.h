/* SPDX-License-Identifier: BSD-3-Clause */
/*
 * Bounds-checked reading and writing in network byte order.
 *
 * Errors are sticky. After the first one a reader yields zeros and a writer writes nothing, so
 * a codec handles a whole structure and checks once.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum wire_error {
	WIRE_OK,
	WIRE_TRUNCATED,
	WIRE_MALFORMED,
	WIRE_BAD_CHECKSUM,
	WIRE_UNKNOWN_TYPE,
	WIRE_UNKNOWN_AFI,
	WIRE_UNSUPPORTED,
	WIRE_TOO_COMPLEX,
};

struct reader {
	const uint8_t *at;
	size_t left;
	enum wire_error error;
};

struct writer {
	uint8_t *start;
	size_t len;
	size_t size;
	bool overflow;
};

const char *wire_error_text(enum wire_error error);

static inline struct reader
reader_of(const void *data, size_t len)
{
	return (struct reader){.at = data, .left = len};
}

/* Records the first error. WIRE_OK changes nothing, so a sub-reader's result can be passed up. */
static inline void
reader_fail(struct reader *r, enum wire_error error)
{
	if (r->error != WIRE_OK || error == WIRE_OK)
		return;
	r->error = error;
	r->left = 0;
}

/* Consumes len bytes, and returns a reader confined to them. */
static inline struct reader
read_sub(struct reader *r, size_t len)
{
	struct reader sub = {.at = r->at, .left = len, .error = r->error};

	if (len > r->left) {
		reader_fail(r, WIRE_TRUNCATED);
		return *r;
	}
	r->at += len;
	r->left -= len;
	return sub;
}

static inline void
read_skip(struct reader *r, size_t len)
{
	read_sub(r, len);
}

static inline void
read_bytes(struct reader *r, void *to, size_t len)
{
	struct reader sub = read_sub(r, len);

	if (sub.error == WIRE_OK)
		memcpy(to, sub.at, len);
	else
		memset(to, 0, len);
}

static inline uint8_t
read_u8(struct reader *r)
{
	uint8_t value;

	read_bytes(r, &value, 1);
	return value;
}

static inline uint16_t
read_u16(struct reader *r)
{
	uint8_t b[2];

	read_bytes(r, b, sizeof(b));
	return b[0] << 8 | b[1];
}

static inline uint32_t
read_u32(struct reader *r)
{
	uint32_t high = read_u16(r);

	return high << 16 | read_u16(r);
}

static inline uint64_t
read_u64(struct reader *r)
{
	uint64_t high = read_u32(r);

	return high << 32 | read_u32(r);
}

static inline struct writer
writer_of(void *buffer, size_t size)
{
	return (struct writer){.start = buffer, .size = size};
}

/* Appends len bytes, or len zeros if from is NULL. */
static inline void
write_bytes(struct writer *w, const void *from, size_t len)
{
	if (w->overflow || len > w->size - w->len) {
		w->overflow = true;
		return;
	}
	if (from != NULL)
		memcpy(w->start + w->len, from, len);
	else
		memset(w->start + w->len, 0, len);
	w->len += len;
}

static inline void
write_u8(struct writer *w, uint8_t value)
{
	write_bytes(w, &value, 1);
}

static inline void
write_u16(struct writer *w, uint16_t value)
{
	write_bytes(w, (uint8_t[]){value >> 8, value}, 2);
}

static inline void
write_u32(struct writer *w, uint32_t value)
{
	write_bytes(w, (uint8_t[]){value >> 24, value >> 16, value >> 8, value}, 4);
}

static inline void
write_u64(struct writer *w, uint64_t value)
{
	write_u32(w, value >> 32);
	write_u32(w, value);
}

/* Fills in a length, count or checksum that was not known when its place was written. */
static inline void
writer_patch_u8(struct writer *w, size_t offset, uint8_t value)
{
	if (offset < w->len)
		w->start[offset] = value;
}

static inline void
writer_patch_u16(struct writer *w, size_t offset, uint16_t value)
{
	writer_patch_u8(w, offset, value >> 8);
	writer_patch_u8(w, offset + 1, value);
}

/* Takes back all that was written after the first len bytes, and any overflow with it. */
static inline void
writer_rewind(struct writer *w, size_t len)
{
	w->len = len;
	w->overflow = false;
}
