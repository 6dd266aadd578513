// Three quadrature encoders and five HX711 bridge converters on an Arduino Uno or Nano (ATmega328P, 16 MHz).
// It speaks the line protocol of docs/sensors.md. firmware/README.md has the wiring. Anything may be left unconnected.

#include <util/atomic.h>
#include <util/crc16.h>

const uint32_t BAUD = 500000;  // 16 MHz divides into this exactly; at 230400 the error is 3.5 %
const uint32_t ENCODER_PERIOD_US = 10000;
const uint32_t GAUGE_SILENT_US = 150000;  // longer than a conversion of an HX711 left at 10 Hz

// Crank, steering and rear wheel have A and B on D2 to D7. The first two have their index on D8 and D9.
const uint8_t ENCODERS = 3, INDEXES = 2;

struct Encoder {
  uint32_t count;  // unsigned, so that it may wrap
  uint32_t count_at_index;
  bool forwards, indexed;
};

struct Gauge {
  uint8_t data_pin, clock_pin;
  int32_t count;
  uint32_t read_us;
  bool alive, unsent;
};

volatile Encoder encoders[ENCODERS];
volatile uint8_t last_phases, last_indexes;
Gauge load_cells[] = {{A0, A1}, {A2, A3}, {A4, A5}};  // front, left, right
Gauge handlebar[] = {{10, 11}, {12, 13}};             // Fx, Fz
uint32_t encoders_due_us;
uint16_t crc;

void countEdges() {
  // By the old B and A, then the new. Every edge counts, upwards when A leads.
  static const int8_t STEPS[16] = {0, 1, -1, 0, -1, 0, 0, 1, 1, 0, 0, -1, 0, -1, 1, 0};
  uint8_t before = last_phases, now = PIND >> 2;
  last_phases = now;
  for (uint8_t i = 0; i < ENCODERS; i++, before >>= 2, now >>= 2) {
    if (int8_t step = STEPS[(before & 3) << 2 | (now & 3)]) {
      encoders[i].count += step;
      encoders[i].forwards = step > 0;
    }
  }
}

ISR(PCINT2_vect) { countEdges(); }

ISR(PCINT0_vect) {
  countEdges();  // an index pulse often shares its edge with A or B
  uint8_t now = PINB, changed = now ^ last_indexes;
  last_indexes = now;
  for (uint8_t i = 0; i < INDEXES; i++) {
    // The edge that rises going forwards falls going backwards: the same place, however wide the pulse is.
    if (bitRead(changed, i) && bitRead(now, i) == encoders[i].forwards) {
      encoders[i].count_at_index = encoders[i].count + !encoders[i].forwards;
      encoders[i].indexed = true;
    }
  }
}

void sendText(const char *text) {
  for (; *text; text++) {
    crc = _crc_xmodem_update(crc, *text);
    Serial.write(*text);
  }
}

void beginLine(const char *start, uint32_t time_us) {
  char digits[11];
  Serial.write('$');
  crc = 0xFFFF;
  sendText(start);
  sendText(ultoa(time_us, digits, 10));
}

void sendValue(int32_t value, bool known) {
  char digits[12];
  sendText(",");
  if (known) sendText(ltoa(value, digits, 10));
}

void endLine() {
  Serial.write('*');
  for (int8_t shift = 12; shift >= 0; shift -= 4) Serial.write("0123456789ABCDEF"[crc >> shift & 15]);
  Serial.write('\n');
}

void sendEncoders() {
  Encoder now[ENCODERS];
  uint32_t time_us;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    memcpy(now, (const void *)encoders, sizeof now);
    time_us = micros();
  }
  beginLine("E,", time_us);
  for (uint8_t i = 0; i < ENCODERS; i++) sendValue(now[i].count, true);
  for (uint8_t i = 0; i < INDEXES; i++) sendValue(now[i].count_at_index, now[i].indexed);
  endLine();
}

bool pulse(const Gauge &gauge) {
  // A clock that stays high for 60 us powers the HX711 down, so no interrupt may stretch it.
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    digitalWrite(gauge.clock_pin, HIGH);
    digitalWrite(gauge.clock_pin, LOW);
  }
  return digitalRead(gauge.data_pin);
}

void readIfReady(Gauge &gauge) {
  if (micros() - gauge.read_us > GAUGE_SILENT_US) gauge.alive = gauge.unsent = false;
  if (digitalRead(gauge.data_pin) == HIGH) return;
  int32_t count = pulse(gauge) ? -1 : 0;  // 24 bits of two's complement, the sign first
  for (uint8_t place = 1; place < 24; place++) count = 2 * count + pulse(gauge);
  // The 25th pulse chooses channel A at gain 128, and raises the data line unless that is shorted.
  if (!pulse(gauge)) return;
  gauge.count = count;
  gauge.read_us = micros();
  gauge.alive = gauge.unsent = true;
}

// Each HX711 runs on its own oscillator. A line leaves once all that answer have a new reading.
template <size_t SIZE> void serveGauges(const char *start, Gauge (&gauges)[SIZE]) {
  bool any = false, all = true;
  for (Gauge &gauge : gauges) {
    readIfReady(gauge);
    any |= gauge.unsent;
    all &= gauge.unsent || !gauge.alive;
  }
  if (!(any && all) || millis() < GAUGE_SILENT_US / 1000) return;  // at first, it is not known which will answer
  beginLine(start, micros());
  for (Gauge &gauge : gauges) {
    sendValue(gauge.count, gauge.alive);
    gauge.unsent = false;
  }
  endLine();
}

void setUpGauge(const Gauge &gauge) {
  pinMode(gauge.data_pin, INPUT_PULLUP);  // so that a missing converter is never ready
  pinMode(gauge.clock_pin, OUTPUT);
}

void setup() {
  for (uint8_t pin = 2; pin <= 9; pin++) pinMode(pin, INPUT_PULLUP);
  for (Gauge &gauge : load_cells) setUpGauge(gauge);
  for (Gauge &gauge : handlebar) setUpGauge(gauge);
  delay(1);  // for the pull-ups to charge the cables
  last_phases = PIND >> 2;
  last_indexes = PINB;
  PCMSK2 = 0b11111100;
  PCMSK0 = 0b00000011;
  PCICR = bit(PCIE2) | bit(PCIE0);
  Serial.begin(BAUD);
  Serial.print(F("# bicycle_board\n"));
  encoders_due_us = micros();
}

void loop() {
  if (int32_t(micros() - encoders_due_us) >= 0) {
    encoders_due_us += ENCODER_PERIOD_US;
    sendEncoders();
  }
  serveGauges("L,", load_cells);
  serveGauges("H,", handlebar);
}
