/* The player as 8051 code. Its input and output are files, reached through the simulator interface of s51. */
#include <C8051F410.h>

#include "player.h"

#define WATCHDOG_ENABLE 0x40

enum { READ_INPUT = 'r', WRITE_OUTPUT = 'w', PAUSE = 's' };

static volatile __xdata __at(0xFFFF) uint8_t simulator;

/* Runs before RAM is cleared, which takes longer than the watchdog allows from a reset. */
unsigned char _sdcc_external_startup(void)
{
    PCA0MD &= ~WATCHDOG_ENABLE;
    return 0;
}

uint8_t read_byte(void)
{
    simulator = READ_INPUT;
    return simulator;
}

void write_byte(uint8_t byte)
{
    simulator = WRITE_OUTPUT;
    simulator = byte;
}

void end_of_call(void)
{
}

void main(void)
{
    play();
    for (;;)
        end_of_call();
}
