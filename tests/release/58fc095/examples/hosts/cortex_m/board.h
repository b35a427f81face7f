/* The little that the firmware needs of Arm's MPS2 board, with its Cortex-M3 image AN385. */

#ifndef BOARD_H
#define BOARD_H

void board_start_ticks(unsigned per_second);
void board_wait_for_tick(void);
void board_write(const char *text);

#endif
