/* The player as an ordinary program, from standard input to standard output. */
#include <stdio.h>

#include "player.h"

uint8_t read_byte(void)
{
    return (uint8_t)getchar();
}

void write_byte(uint8_t byte)
{
    putchar(byte);
}

void end_of_call(void)
{
}

int main(void)
{
    play();
    return 0;
}
