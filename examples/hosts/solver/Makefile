EPSIG ?= epsig
CFLAGS ?= -std=c99 -O2 -Wall -Wextra

run: build/main
	@build/main

build/main: main.c build/Thermostat.c
	$(CC) $(CFLAGS) -Ibuild $^ -lm -o $@

build/Thermostat.c: ../../thermostat.sig
	$(EPSIG) build $< --out build

.PHONY: run
