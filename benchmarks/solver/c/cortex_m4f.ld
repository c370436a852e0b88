/* One flat image for emulator.c: the entry points, the code, and from 4 MB on the variables. */
ENTRY(bench_step)
EXTERN(bench_init bench_load bench_step bench_store)
SECTIONS
{
    .entries 0 : { LONG(bench_init) LONG(bench_load) LONG(bench_step) LONG(bench_store) }
    .text 0x1000 : { *(.text*) }
    .rodata : { *(.rodata*) }
    . = 0x400000;
    .data : { *(.data*) }
    .bss : { *(.bss*) *(COMMON) }
    ASSERT(. <= 0x700000, "The variables reach the emulator's stack.")
    /DISCARD/ : { *(.ARM.exidx*) *(.ARM.extab*) }
}
