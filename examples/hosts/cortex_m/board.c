#include "board.h"

#include <stdint.h>
#include <string.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_DIVIDER REGISTER(0x40004010)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define RESET_CONTROL REGISTER(0xE000ED0C)

enum { CLOCK_HZ = 25000000, UART_FULL = 1, UART_SENDS = 1, SYSTICK_ON = 5, SYSTICK_WRAPPED = 1 << 16, RESET = 0x05FA0004 };

/* The linker script defines these. */
extern char data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

int main(void);

void board_start_ticks(unsigned per_second)
{
    SYSTICK_RELOAD = CLOCK_HZ / per_second - 1;
    SYSTICK_CONTROL = SYSTICK_ON;
}

void board_wait_for_tick(void)
{
    while (!(SYSTICK_CONTROL & SYSTICK_WRAPPED)) {}
}

void board_write(const char *text)
{
    for (; *text; text++) {
        while (UART_STATE & UART_FULL) {}
        UART_DATA = (uint8_t)*text;
    }
}

static void start(void)
{
    memcpy(data_start, data_image, (size_t)(data_end - data_start));
    memset(bss_start, 0, (size_t)(bss_end - bss_start));
    UART_DIVIDER = CLOCK_HZ / 115200;
    UART_CONTROL = UART_SENDS;
    main();
    /* With -no-reboot, a reset ends QEMU. */
    RESET_CONTROL = RESET;
    for (;;) {}
}

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*reset)(void);
} vectors = {stack_top, start};
