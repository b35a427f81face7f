EPSIG ?= epsig
CFLAGS ?= -std=c99 -O2 -Wall -Wextra

run: build/oven
	@tail -n +2 readings.csv | build/oven

build/oven: main.c thermistor.c build/Oven.c
	$(CC) $(CFLAGS) -Ibuild $^ -lm -o $@

# For `epsig run oven.sig --input readings.csv --link build/thermistor.so`.
build/thermistor.so: thermistor.c build/Oven.c
	$(CC) $(CFLAGS) -Ibuild -shared -fPIC $< -lm -o $@

build/Oven.c: oven.sig
	$(EPSIG) build $< --out build

.PHONY: run
