/* What player.c needs of the machine that it runs on: s51.c and desktop.c each provide it. */
#ifndef PLAYER_H
#define PLAYER_H

#include <stdint.h>

#ifdef __SDCC_mcs51
#define XRAM __xdata
#define BUFFER_WORDS 600 /* An epoch of 60 s at 10 Hz. */
#else
#define XRAM
#define BUFFER_WORDS 6000
#endif

uint8_t read_byte(void);
void write_byte(uint8_t byte);
/* Follows each call of the library, so that a simulator can count what the call cost. */
void end_of_call(void);

/* Plays the input to its end. */
void play(void);

#endif
