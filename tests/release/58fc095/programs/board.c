/* Stands in for the Cortex-M board, so that its main runs on the machine that tests. */

#include <stdio.h>

#include "board.h"

void board_start_ticks(unsigned per_second) { (void)per_second; }
void board_wait_for_tick(void) {}
void board_write(const char *text) { fputs(text, stdout); }
