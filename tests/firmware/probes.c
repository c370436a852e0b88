/* Further requests for templates/verify/simavr.c.j2:
 *   A, channel << 16 | millivolts   apply a voltage
 *   P, port letter << 8 | bit       answer with the share of the time for which the pin is high, or -1 for an input
 *   M, address                      answer with that word of the data memory
 *   X                               press the reset button
 */
#include <stdio.h>
#include <stdlib.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/sim_avr.h>

enum { EXTERNAL_RESET = 2, MCUSR = 0x54 };

/* A period of timer 0 in cycles, and as many as make a tenth of a second. */
enum { PERIOD = 64 * 256, PERIODS = 97 };

static int by_size(const void *a, const void *b)
{
    return *(const int *)a - *(const int *)b;
}

/* The median, because simavr lets the port's own bit through for a moment when pinMode is called. */
static double duty(avr_t *avr, int port, int bit)
{
    const avr_irq_t *pin = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(port), bit);
    int high[PERIODS] = {0};
    for (avr_cycle_count_t start = avr->cycle, passed = 0; passed < PERIODS * PERIOD;) {
        /* A step changes the pins first, and then sleeps. */
        avr_run(avr);
        for (; passed < avr->cycle - start && passed < PERIODS * PERIOD; passed++) {
            high[passed / PERIOD] += pin->value & 1;
        }
    }
    qsort(high, PERIODS, sizeof *high, by_size);
    avr_ioport_state_t state;
    avr_ioctl(avr, AVR_IOCTL_IOPORT_GETSTATE(port), &state);
    return state.ddr >> bit & 1 ? (double)high[PERIODS / 2] / PERIOD : -1;
}

void further_request(avr_t *avr, int letter, uint32_t number, FILE *answer)
{
    if (letter == 'A') {
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + (number >> 16)), number & 0xFFFF);
    } else if (letter == 'P') {
        const double share = duty(avr, (int)(number >> 8), number & 0xFF);
        fwrite(&share, sizeof share, 1, answer);
    } else if (letter == 'M') {
        fwrite(avr->data + number, 2, 1, answer);
    } else if (letter == 'X') {
        avr_reset(avr);
        avr->data[MCUSR] = EXTERNAL_RESET;
    }
}
