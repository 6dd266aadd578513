/* Runs a sketch under simavr with imitation sensors on its pins, and copies its serial port to standard output.

       simulated_board SKETCH.elf SECONDS

   It never runs ahead of real time. From 0.1 s to 0.6 s the encoders turn, faster than on any ride, and then rest.
   The bar's Fx converter is unplugged at 0.8 s. It exits with 1 if a converter is clocked against its data sheet. */
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define HZ 16000000
#define CYCLES_PER_US 16

/* Counts per second. The index is high for `index_width` counts from `index_at`, once in each `turn`. */
static struct Encoder { int rate, turn, index_at, index_width, count; } encoders[] = {
    {8192, 2048, 300, 4}, {-2000, 4096, 3596, 40}, {6000, 400, 0, 0}};

static struct Gauge { char port; int data_bit, value, period_us, pulses; avr_cycle_count_t rose; } gauges[] = {
    {'C', 0, 18200, 12400}, {'C', 2, 8388607, 12500}, {'C', 4, -8388608, 12650},
    {'B', 2, 950, 12450}, {'B', 4, -6100, 12550}};

static avr_t *avr;
static FILE *serial;

static double now_s(void) { return (double)avr->cycle / HZ; }
static avr_irq_t *pin(char port, int bit) { return avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(port), bit); }

/* The level is also declared as external, or simavr would let the pull-up override it at each write to the port. */
static void drive(char port, int bit, int level) {
    static avr_ioport_external_t externals[3];
    avr_ioport_external_t *external = &externals[port - 'B'];
    external->name = port;
    external->mask |= 1 << bit;
    external->value = (external->value & ~(1 << bit)) | level << bit;
    avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL(port), external);
    avr_raise_irq(pin(port, bit), level);
}

static void show(const struct Encoder *encoder) {
    int number = encoder - encoders, phase = encoder->count & 3;
    int from_index = ((encoder->count - encoder->index_at) % encoder->turn + encoder->turn) % encoder->turn;
    drive('D', 2 + 2 * number, phase == 1 || phase == 2);
    drive('D', 3 + 2 * number, phase >= 2);
    if (encoder->index_width) drive('B', number, from_index < encoder->index_width);
}

static avr_cycle_count_t turn(avr_t *core, avr_cycle_count_t when, void *which) {
    struct Encoder *encoder = which;
    encoder->count += encoder->rate > 0 ? 1 : -1;
    show(encoder);
    return encoder->count == encoder->rate / 2 ? 0 : when + HZ / abs(encoder->rate);
}

static avr_cycle_count_t convert(avr_t *core, avr_cycle_count_t when, void *which) {
    struct Gauge *gauge = which;
    if (gauge->pulses != 25) fprintf(stderr, "%d pulses in one conversion\n", gauge->pulses), exit(1);
    if (gauge == &gauges[3] && now_s() > 0.8) return 0;
    gauge->pulses = 0;
    drive(gauge->port, gauge->data_bit, 0);
    return when + gauge->period_us * CYCLES_PER_US;
}

static void on_clock(avr_irq_t *irq, uint32_t level, void *which) {
    struct Gauge *gauge = which;
    if (level && !gauge->rose) {
        gauge->rose = avr->cycle;
        gauge->pulses++;
        drive(gauge->port, gauge->data_bit, gauge->pulses > 24 || (gauge->value >> (24 - gauge->pulses) & 1));
    } else if (!level && gauge->rose) {
        if (avr->cycle - gauge->rose > 50 * CYCLES_PER_US) fputs("a clock pulse of over 50 us\n", stderr), exit(1);
        gauge->rose = 0;
    }
}

static void on_byte(avr_irq_t *irq, uint32_t byte, void *unused) {
    fputc(byte, serial);
    if (byte == '\n') fflush(serial);
}

static avr_cycle_count_t keep_pace(avr_t *core, avr_cycle_count_t when, void *unused) {
    static double start_s;
    struct timespec wall;
    clock_gettime(CLOCK_MONOTONIC, &wall);
    double wall_s = wall.tv_sec + 1e-9 * wall.tv_nsec;
    if (!start_s) start_s = wall_s;
    if (start_s + now_s() > wall_s) usleep(1e6 * (start_s + now_s() - wall_s));
    return when + 1000 * CYCLES_PER_US;
}

int main(int count, char **words) {
    static elf_firmware_t sketch;
    uint32_t no_echo = 0;
    serial = fdopen(dup(STDOUT_FILENO), "w");
    dup2(STDERR_FILENO, STDOUT_FILENO); /* simavr prints its own news there */
    if (count != 3 || elf_read_firmware(words[1], &sketch)) return fputs("give SKETCH.elf and SECONDS\n", stderr), 2;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    sketch.frequency = HZ;
    avr_load_firmware(avr, &sketch);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_echo);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, NULL);
    for (struct Encoder *encoder = encoders; encoder < encoders + 3; encoder++) {
        show(encoder);
        avr_cycle_timer_register_usec(avr, 100000, turn, encoder);
    }
    for (struct Gauge *gauge = gauges; gauge < gauges + 5; gauge++) {
        gauge->pulses = 25;
        drive(gauge->port, gauge->data_bit, 1);
        avr_irq_register_notify(pin(gauge->port, gauge->data_bit + 1), on_clock, gauge);
        avr_cycle_timer_register_usec(avr, 50000, convert, gauge);
    }
    avr_cycle_timer_register(avr, 1, keep_pace, NULL);
    for (double end_s = atof(words[2]); now_s() < end_s;)
        if (avr_run(avr) == cpu_Crashed) return 1;
    return 0;
}
