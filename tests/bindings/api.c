/* Holds the library to what its header says. Linked with --wrap, so that it sees each allocation. */
#include <assert.h>
#include <limits.h>
#include <math.h>
#include <melwire.h>
#include <stdio.h>
#include <string.h>

static long allocations;

#define COUNTED(type, name, parameters, arguments) \
    type __real_##name parameters; \
    type __wrap_##name parameters { allocations++; return __real_##name arguments; }
COUNTED(void *, malloc, (size_t size), (size))
COUNTED(void *, calloc, (size_t count, size_t size), (count, size))
COUNTED(void *, realloc, (void *old, size_t size), (old, size))
COUNTED(int, posix_memalign, (void **out, size_t alignment, size_t size), (out, alignment, size))

static int16_t pcm[MELWIRE_MAX_FRAME_SAMPLES], pcm_out[MELWIRE_MAX_FRAME_SAMPLES];
static float floats[MELWIRE_MAX_FRAME_SAMPLES], floats_out[MELWIRE_MAX_FRAME_SAMPLES];
static uint8_t frame[MELWIRE_MAX_FRAME_BYTES], other[MELWIRE_MAX_FRAME_BYTES];

static void creation_is_refused(int rate, int bitrate, int cause) {
    int error = MELWIRE_OK;
    assert(!melwire_encoder_create(rate, bitrate, &error) && error == cause);
    assert(!melwire_encoder_create(rate, bitrate, NULL));
}

static void bad_calls_are_refused(MelwireEncoder *e, MelwireDecoder *d, size_t n, size_t least) {
    assert(melwire_encoder_set_bitrate(NULL, 1200) == MELWIRE_BAD_POINTER);
    assert(melwire_encoder_set_bitrate(e, 200 * (least - 1)) == MELWIRE_BAD_BITRATE);
    assert(melwire_encoder_set_bitrate(e, -1200) == MELWIRE_BAD_BITRATE);
    assert(melwire_encode(NULL, pcm, n, frame, 16) == MELWIRE_BAD_POINTER);
    assert(melwire_encode(e, NULL, n, frame, 16) == MELWIRE_BAD_POINTER);
    assert(melwire_encode_float(e, floats, n, NULL, 16) == MELWIRE_BAD_POINTER);
    assert(melwire_encode(e, pcm, 0, frame, 16) == MELWIRE_BAD_SAMPLE_COUNT);
    assert(melwire_encode(e, pcm, n - 1, frame, 16) == MELWIRE_BAD_SAMPLE_COUNT);
    assert(melwire_encode_float(e, floats, SIZE_MAX, frame, 16) == MELWIRE_BAD_SAMPLE_COUNT);
    assert(melwire_encode(e, pcm, n, frame, least - 1) == MELWIRE_BUFFER_TOO_SMALL);
    assert(melwire_decode(NULL, frame, 6, pcm_out, n) == MELWIRE_BAD_POINTER);
    assert(melwire_decode_float(d, frame, 6, NULL, n) == MELWIRE_BAD_POINTER);
    assert(melwire_decode(d, frame, 0, pcm_out, n) == MELWIRE_BAD_FRAME_LENGTH);
    assert(melwire_decode(d, frame, least - 1, pcm_out, n) == MELWIRE_BAD_FRAME_LENGTH);
    assert(melwire_decode(d, frame, 17, pcm_out, n) == MELWIRE_BAD_FRAME_LENGTH);
    assert(melwire_decode_float(d, frame, SIZE_MAX, floats_out, n) == MELWIRE_BAD_FRAME_LENGTH);
    assert(melwire_decode(d, frame, 6, pcm_out, n - 1) == MELWIRE_BUFFER_TOO_SMALL);
    assert(melwire_decode(d, NULL, 0, pcm_out, 0) == MELWIRE_BUFFER_TOO_SMALL);
}

/* One stream takes 16-bit samples and bad calls, and its twin takes floats. They must agree. */
static void stream(int rate, int least_bytes) {
    int n = rate * MELWIRE_FRAME_MS / 1000, error = 1;
    long at_start = allocations;
    MelwireEncoder *e = melwire_encoder_create(rate, 1200, &error);
    MelwireEncoder *twin_e = melwire_encoder_create(rate, 1200, NULL);
    MelwireDecoder *d = melwire_decoder_create(rate, NULL), *twin_d = melwire_decoder_create(rate, NULL);
    assert(e && twin_e && d && twin_d && error == MELWIRE_OK && allocations > at_start);
    at_start = allocations;

    for (int bytes = least_bytes, at = 0; bytes <= MELWIRE_MAX_FRAME_BYTES; bytes++) {
        for (int i = 0; i < n; i++, at++) {
            pcm[i] = (at * 125 % rate - rate / 2) * 8000 / rate; /* a sawtooth of 125 Hz */
            floats[i] = pcm[i] / 32768.0f;
        }
        assert(melwire_encoder_set_bitrate(e, 200 * bytes) == MELWIRE_OK);
        assert(melwire_encoder_set_bitrate(twin_e, 200 * bytes) == MELWIRE_OK);
        bad_calls_are_refused(e, d, n, least_bytes);
        assert(melwire_encode(e, pcm, n, frame, bytes) == bytes);
        assert(melwire_encode_float(twin_e, floats, n, other, sizeof other) == bytes);
        assert(memcmp(frame, other, bytes) == 0);

        int is_lost = bytes == 12, peak = 0;
        assert(melwire_decode(d, is_lost ? NULL : frame, bytes, pcm_out, n) == n);
        assert(melwire_decode_float(twin_d, is_lost ? NULL : frame, bytes, floats_out, 640) == n);
        for (int i = 0; i < n; i++) {
            assert(fabsf(pcm_out[i] - 32768 * floats_out[i]) <= 0.5f);
            peak = pcm_out[i] > peak ? pcm_out[i] : peak;
        }
        assert(!is_lost || peak > 1000);
    }
    assert(allocations == at_start);
    melwire_encoder_destroy(e);
    melwire_encoder_destroy(twin_e);
    melwire_decoder_destroy(d);
    melwire_decoder_destroy(twin_d);
}

/* A buzz goes out in two packets and a spare one, and comes back without the first. */
static void note(int as_text) {
    enum { SAMPLES = 4000, HEARD = 4096 };
    static int16_t buzz[SAMPLES], heard[HEARD];
    static float buzz_floats[SAMPLES], heard_floats[HEARD];
    for (int at = 0; at < SAMPLES; at++) {
        buzz[at] = (int16_t)(at % 64 * 64 - 2048);
        buzz_floats[at] = buzz[at] / 32768.0f;
    }
    MelwireNoteOptions options = {8000, 0, 2, 48, 1, as_text};
    int error, missing[2] = {0, 0};
    MelwirePackets *packets = melwire_pack(&options, buzz, SAMPLES, &error);
    MelwirePackets *twin = melwire_pack_float(&options, buzz_floats, SAMPLES, NULL);
    assert(packets && error == MELWIRE_OK && !melwire_packet(packets, 3, NULL));
    size_t bytes;
    const uint8_t *second = melwire_packet(packets, 1, &bytes);
    assert(bytes > 45 && bytes <= 48 && !memcmp(second, melwire_packet(twin, 1, NULL), bytes));
    assert(!as_text || strlen((const char *)second) == bytes);

    MelwireInbox *inbox = melwire_inbox_create();
    MelwireNoteInfo info;
    assert(melwire_inbox_add(inbox, second, bytes - 1) == MELWIRE_DAMAGED_PACKET);
    assert(melwire_inbox_add(inbox, NULL, 0) == MELWIRE_BAD_POINTER);
    assert(melwire_inbox_note(inbox, 0, &info, NULL, 0) == MELWIRE_NO_SUCH_NOTE);
    assert(melwire_inbox_add(inbox, second, bytes) == 1);
    assert(melwire_inbox_note(inbox, 0, &info, missing, 2) == MELWIRE_OK);
    assert(info.packets == 2 && info.missing == 1 && missing[0] == 1 && missing[1] == 0);
    const uint8_t *spare = melwire_packet(packets, 2, &bytes);
    assert(melwire_inbox_add(inbox, spare, bytes) == 1);
    assert(melwire_inbox_note(inbox, 0, &info, NULL, 0) == MELWIRE_OK);
    assert(info.missing == 0 && info.sample_rate == 8000 && info.sample_count == HEARD);
    assert(melwire_unpack(inbox, 0, heard, HEARD - 1) == MELWIRE_BUFFER_TOO_SMALL);
    assert(melwire_unpack(inbox, 0, heard, HEARD) == HEARD);
    assert(melwire_unpack_float(inbox, 0, heard_floats, HEARD) == HEARD);
    int peak = 0;
    for (int at = 0; at < HEARD / 4; at++) {
        assert(fabsf(heard[at] - 32768 * heard_floats[at]) <= 0.5f);
        peak = heard[at] > peak ? heard[at] : peak;
    }
    assert(peak > 500);
    melwire_inbox_destroy(inbox);
    melwire_packets_destroy(packets);
    melwire_packets_destroy(twin);

    assert(!melwire_pack(&options, buzz, 0, &error) && error == MELWIRE_BAD_NOTE_LENGTH);
    assert(!melwire_pack(&options, buzz, SIZE_MAX, &error) && error == MELWIRE_BAD_POINTER);
    assert(!melwire_pack(NULL, buzz, SAMPLES, &error) && error == MELWIRE_BAD_POINTER);
    options.bitrate = 600;
    assert(!melwire_pack(&options, buzz, SAMPLES, &error) && error == MELWIRE_BAD_NOTE_OPTIONS);
}

int main(void) {
    stream(8000, 2);
    stream(16000, 6);
    note(0);
    note(1);

    creation_is_refused(44100, 1200, MELWIRE_BAD_SAMPLE_RATE);
    creation_is_refused(-8000, 1200, MELWIRE_BAD_SAMPLE_RATE);
    creation_is_refused(8000, 1300, MELWIRE_BAD_BITRATE);
    creation_is_refused(8000, INT_MIN, MELWIRE_BAD_BITRATE);
    creation_is_refused(16000, 1000, MELWIRE_BAD_BITRATE);
    int error;
    assert(!melwire_decoder_create(0, &error) && error == MELWIRE_BAD_SAMPLE_RATE);
    melwire_encoder_destroy(NULL);
    melwire_decoder_destroy(NULL);

    for (int code = MELWIRE_NO_SUCH_NOTE; code < MELWIRE_OK; code++) {
        assert(strcmp(melwire_strerror(code), melwire_strerror(code + 1)) != 0);
        assert(strcmp(melwire_strerror(code), melwire_strerror(INT_MIN)) != 0);
    }
    puts(melwire_version());
    return 0;
}
