# Builds the sketch with Debian's or Ubuntu's packages: sudo apt install gcc-avr arduino-core-avr
CORE ?= /usr/share/arduino/hardware/arduino/avr
OUT ?= build
FLAGS = -mmcu=atmega328p -DF_CPU=16000000L -Os -flto -Wl,--gc-sections -I$(CORE)/cores/arduino -I$(CORE)/variants/standard
PARTS = hooks.c wiring.c wiring_digital.c abi.cpp main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp
OBJECTS = $(PARTS:%=$(OUT)/%.o)

$(OUT)/bicycle_board.hex: $(OUT)/bicycle_board.elf
	avr-objcopy -O ihex -R .eeprom $< $@

$(OUT)/bicycle_board.elf: bicycle_board/bicycle_board.ino $(OBJECTS)
	avr-g++ $(FLAGS) -std=gnu++11 -Wall -Werror -include Arduino.h -x c++ $< -x none $(OBJECTS) -o $@

$(OUT)/%.o: $(CORE)/cores/arduino/% | $(OUT)
	avr-gcc $(FLAGS) $(if $(filter %.cpp,$<),-std=gnu++11 -fno-exceptions,-std=gnu11) -c $< -o $@

# The board under simavr, with imitation sensors: sudo apt install simavr libsimavr-dev
$(OUT)/simulated_board: simulated_board.c | $(OUT)
	$(CC) -O2 -Wall $< -lsimavr -o $@

$(OUT):
	mkdir -p $@
