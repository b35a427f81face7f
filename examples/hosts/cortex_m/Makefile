EPSIG ?= epsig
CROSS ?= arm-none-eabi-
FLAGS = -mcpu=cortex-m3 -mthumb -std=c99 -Os -Wall -Wextra -Wconversion -Wshadow -pedantic -Werror -Ibuild
LINK = -T board.ld -nostartfiles --specs=nano.specs --specs=nosys.specs -u _printf_float -Wl,--gc-sections

run: build/firmware.elf
	@qemu-system-arm -machine mps2-an385 -display none -monitor none -nodefaults -serial stdio -no-reboot -kernel $<

size: build/firmware.elf
	@$(CROSS)size build/Controller.o
	@$(CROSS)nm --print-size --radix=d $< | awk '$$4 ~ /^state/ { print "state:", $$2 + 0, "bytes" }'

build/firmware.elf: main.c board.c build/Controller.o build/samples.inc board.h board.ld
	$(CROSS)gcc $(FLAGS) $(LINK) main.c board.c build/Controller.o -o $@

build/Controller.o: build/Controller.c
	$(CROSS)gcc $(FLAGS) -c $< -o $@

build/Controller.c: ../../motor.sig
	$(EPSIG) build $< --process Controller --out build

build/samples.inc: samples.csv build/Controller.c
	sed '1d; s/.*/{&},/' $< > $@

.PHONY: run size
