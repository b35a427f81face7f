EPSIG ?= epsig
CFLAGS ?= -std=c99 -O2 -Wall -Wextra

run: build/main
	@build/main

build/main: main.c build/Beacon.c
	$(CC) $(CFLAGS) -Ibuild $^ -lm -o $@

build/Beacon.c: beacon.sig
	$(EPSIG) build $< --out build

.PHONY: run
