/* A step whose length can be counted by hand: a loop of `turns` with a call and a condition that alternates. */
#include "bench.h"

int turns, odd_turns;

void bench_init(void) {}
void bench_load(const float *row) { turns = (int)row[0]; }
void bench_store(float *row) { row[0] = (float)odd_turns; }

#ifdef __thumb__
/* 8 + 11 per turn, with 16-bit and 32-bit encodings, a skipped instruction and a return inside IT blocks. */
__attribute__((naked)) void bench_step(void)
{
    __asm__("   push {r4, lr}\n"
            "   movw r4, #:lower16:turns\n"
            "   movt r4, #:upper16:turns\n"
            "   ldr r0, [r4]\n"
            "   movs r1, #0\n"
            "1: bl 2f\n"
            "   subs r0, #1\n"
            "   bne 1b\n"
            "   ldr r4, =odd_turns\n"
            "   str r1, [r4]\n"
            "   pop {r4, pc}\n"
            "2: tst r0, #1\n"
            "   ite ne\n"
            "   addne r1, #1\n"
            "   vaddeq.f32 s0, s0, s0\n"
            "   cmp r0, r0\n"
            "   itt eq\n"
            "   moveq r2, r0\n"
            "   bxeq lr\n"
            "   .ltorg\n");
}
#else
/* 4 + 8 per turn. */
__attribute__((naked)) void bench_step(void)
{
    __asm__("   movl turns(%rip), %ecx\n"
            "   xorl %eax, %eax\n"
            "1: call 2f\n"
            "   decl %ecx\n"
            "   jnz 1b\n"
            "   movl %eax, odd_turns(%rip)\n"
            "   ret\n"
            "2: leal 1(%rax), %edx\n"
            "   testl $1, %ecx\n"
            "   cmovnz %edx, %eax\n"
            "   addss %xmm0, %xmm0\n"
            "   ret\n");
}
#endif
