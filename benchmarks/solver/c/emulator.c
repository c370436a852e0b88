/* Runs an image laid out by cortex_m4f.ld in unicorn, and counts the instructions of bench_step.
   Usage: emulator ROWS INPUTS RESULTS OUTPUTS IMAGE PROFILED_ROW (-1 for all rows).
   Prints "row COUNT STACK_BYTES" for each row, then "at ADDRESS COUNT" for each instruction that ran. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unicorn/unicorn.h>

enum { INIT, LOAD, STEP, STORE };
enum { RETURN = 0x100, RAM = 0x400000, STACK_END = 0x700000, STACK_TOP = 0x780000, ROW = STACK_TOP, END = 0x800000 };
enum { PAINT = 0xA5 };
static const uint64_t RUNAWAY = 2000000000;

static _Alignas(4096) union {
    uint8_t bytes[END];
    uint16_t halfwords[END / 2];
    uint32_t entries[4];
} memory;
static uint64_t executed, hits[RAM / 2];
static uint32_t lowest_sp;
static int profiling;

static void require(int condition, const char *message)
{
    if (condition) return;
    fprintf(stderr, "%s\n", message);
    exit(1);
}

static void check(uc_err error) { require(error == UC_ERR_OK, uc_strerror(error)); }

/* A block always runs to its end. Walking it also counts the instructions that an IT block skips: they take a
   cycle on the chip, but unicorn's per-instruction hook misses them. */
static void count_block(uc_engine *uc, uint64_t address, uint32_t size, void *unused)
{
    uint32_t sp, instructions = 0;
    for (uint64_t at = address / 2; at < (address + size) / 2; at += memory.halfwords[at] >= 0xE800 ? 2 : 1) {
        instructions++;
        hits[at] += profiling;
    }
    executed += instructions;
    require(executed < RUNAWAY, "The measured code does not return.");
    uc_reg_read(uc, UC_ARM_REG_SP, &sp);
    if (sp < lowest_sp) lowest_sp = sp;
}

static void call(uc_engine *uc, int entry)
{
    uint32_t row = ROW, sp = STACK_TOP, lr = RETURN | 1;
    executed = 0;
    lowest_sp = sp;
    check(uc_reg_write(uc, UC_ARM_REG_R0, &row));
    check(uc_reg_write(uc, UC_ARM_REG_SP, &sp));
    check(uc_reg_write(uc, UC_ARM_REG_LR, &lr));
    check(uc_emu_start(uc, memory.entries[entry] | 1, RETURN, 0, 0));
}

/* The stack pointer shows space that is reserved but not written; the paint shows frames within one block. */
static uint32_t stack_used(void)
{
    uint32_t at = STACK_END;
    while (at < lowest_sp && memory.bytes[at] == PAINT) at++;
    return STACK_TOP - (at & ~3u);
}

int main(int argc, char **argv)
{
    require(argc == 7, "Expected six arguments.");
    FILE *rows = fopen(argv[1], "rb"), *results = fopen(argv[3], "wb"), *image = fopen(argv[5], "rb");
    size_t inputs = atoi(argv[2]), outputs = atoi(argv[4]);
    int profiled_row = atoi(argv[6]);
    require(rows && results && image && fread(memory.bytes, 1, STACK_END, image) > 0, "Cannot open the files.");
    require(inputs <= (END - ROW) / sizeof(float) && outputs <= (END - ROW) / sizeof(float), "A row is too long.");

    uc_engine *uc;
    uc_hook hook;
    check(uc_open(UC_ARCH_ARM, UC_MODE_THUMB, &uc));
    check(uc_ctl_set_cpu_model(uc, UC_CPU_ARM_CORTEX_M4));
    check(uc_mem_map_ptr(uc, 0, RAM, UC_PROT_READ | UC_PROT_EXEC, memory.bytes));
    check(uc_mem_map_ptr(uc, RAM, END - RAM, UC_PROT_READ | UC_PROT_WRITE, memory.bytes + RAM));
    check(uc_hook_add(uc, &hook, UC_HOOK_BLOCK, count_block, NULL, RETURN + 4, RAM));

    call(uc, INIT);
    for (int row = 0; fread(memory.bytes + ROW, inputs * sizeof(float), 1, rows) == 1; row++) {
        call(uc, LOAD);
        memset(memory.bytes + STACK_END, PAINT, STACK_TOP - STACK_END);
        profiling = profiled_row < 0 || profiled_row == row;
        call(uc, STEP);
        profiling = 0;
        printf("row %" PRIu64 " %" PRIu32 "\n", executed, stack_used());
        call(uc, STORE);
        fwrite(memory.bytes + ROW, sizeof(float), outputs, results);
    }
    for (uint32_t at = 0; at < RAM / 2; at++)
        if (hits[at]) printf("at %" PRIu32 " %" PRIu64 "\n", 2 * at, hits[at]);
    return fclose(results) != 0;
}
