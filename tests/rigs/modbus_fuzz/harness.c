/*
 * Feeds cases from stdin to the generated parser, and reports on stdout what it answered and what it changed.
 * block.h names the block, includes its Modbus sources, and lists each register's member in VALUES.
 */
#include <sanitizer/asan_interface.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "block.h"

enum { BARE, IN_PLACE, STREAM };
enum { LONGEST_PDU = 253, LONGEST_FRAME = 260, JUNK = 0xA5 };

typedef NAMED(modbus) server_type;
typedef NAMED(modbus_tcp) frame_type;

static server_type *server, before, at_scan;
static uint32_t scans;

void counted_step(NAMED(state) *state, const NAMED(inputs) *in, NAMED(outputs) *out)
{
    scans++;
    memcpy(&at_scan, server, sizeof at_scan);
    NAMED(step)(state, in, out);
}

/* Exactly this size, so that the sanitizer sees a step past either end. It gives an empty block one byte. */
static void *junk(size_t size)
{
    void *block = memset(malloc(size), JUNK, size);
    ASAN_POISON_MEMORY_REGION(block, size == 0);
    return block;
}

static void put(uint64_t number, int bytes)
{
    while (bytes--) {
        putchar((int)(number >> 8 * bytes & 0xFF));
    }
}

static uint64_t bits_of(const void *value, size_t size)
{
    union { uint8_t one; uint16_t two; uint32_t four; uint64_t eight; } bits;
    memcpy(&bits, value, size);
    return size == 1 ? bits.one : size == 2 ? bits.two : size == 4 ? bits.four : bits.eight;
}

/* By the members' names, and not through the parser's own tables. */
static void put_registers(const server_type *from)
{
#define VALUE(member, registers) put(bits_of(&from->member, sizeof from->member), 2 * registers);
    VALUES
#undef VALUE
}

static void report(uint32_t number, size_t consumed, int result, const uint8_t *reply)
{
#define VALUE(member, registers) memcpy(&before.member, &server->member, sizeof before.member);
    VALUES
#undef VALUE
    put(number, 4);
    put(consumed, 2);
    put((uint16_t)result, 2);
    put(scans, 1);
    put(memcmp(&before, server, sizeof before) != 0, 1);
    if (result > 0) {
        fwrite(reply, 1, (size_t)result, stdout);
    }
    put_registers(server);
    if (scans) {
        put_registers(&at_scan);
    }
    memcpy(&before, server, sizeof before);
    scans = 0;
}

static void answer(uint32_t number, const uint8_t *request, size_t length, int in_place)
{
    uint8_t *reply = junk(in_place && length > LONGEST_PDU ? length : LONGEST_PDU);
    const uint8_t *from = in_place ? memcpy(reply, request, length) : request;
    report(number, length, (int)NAMED(modbus_answer)(server, from, length, reply), reply);
    free(reply);
}

static void connection(uint32_t number, const uint8_t *stream, size_t length)
{
    frame_type *frame = junk(sizeof *frame);
    const size_t used = offsetof(frame_type, bytes) + LONGEST_FRAME;
    int result = 0;
    /* The padding at the end would hide a short overrun. */
    ASAN_POISON_MEMORY_REGION((char *)frame + used, sizeof *frame - used);
    frame->length = 0;
    for (size_t i = 0; i < length && result >= 0; i++) {
        result = NAMED(modbus_tcp_receive)(server, frame, stream[i]);
        if (result || scans || memcmp(&before, server, sizeof before)) {
            report(number, i + 1, result, frame->bytes);
        }
    }
    free(frame);
}

int main(void)
{
    uint8_t head[3];
    server = junk(sizeof *server);
    NAMED(modbus_init)(server);
    memcpy(&before, server, sizeof before);
    put_registers(server);
    for (uint32_t number = 0; fread(head, 1, sizeof head, stdin) == sizeof head; number++) {
        const size_t length = (size_t)head[1] << 8 | head[2];
        uint8_t *bytes = junk(length);
        if (fread(bytes, 1, length, stdin) != length) {
            return 2;
        }
        if (head[0] == STREAM) {
            connection(number, bytes, length);
        } else {
            answer(number, bytes, length, head[0] == IN_PLACE);
        }
        free(bytes);
    }
    free(server);
    return 0;
}
