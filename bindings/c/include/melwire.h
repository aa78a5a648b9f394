/*
 * Melwire, a speech codec from 400 to 3200 bit/s. Licence: MIT or Apache-2.0.
 *
 * A frame is 40 ms of mono speech: 320 samples at 8000 Hz, or 640 at 16000 Hz. It is coded in
 * bitrate / 200 bytes. Any prefix of a frame is a frame, down to 2 bytes, or 6 at 16000 Hz.
 *
 * A voice note is a whole recording in a few small packets, each of which plays alone.
 *
 * The caller owns every buffer. An encoder or a decoder allocates only when it is created; the
 * functions of notes allocate as they go. A call that refuses its arguments changes nothing. An
 * encoder, a decoder or an inbox may be used by one thread at a time.
 */

#ifndef MELWIRE_H
#define MELWIRE_H

/* `make header` writes this file from bindings/c/src. */

#include <stddef.h>
#include <stdint.h>

/**
 * The length of a frame, in milliseconds.
 */
#define MELWIRE_FRAME_MS 40

/**
 * How far a decoder's output trails its encoder's input, in milliseconds.
 */
#define MELWIRE_DELAY_MS 48

/**
 * A buffer of this many bytes holds a frame of any bitrate.
 */
#define MELWIRE_MAX_FRAME_BYTES 16

/**
 * A buffer of this many samples holds a frame of either sample rate.
 */
#define MELWIRE_MAX_FRAME_SAMPLES 640

/**
 * No error. Every error is negative.
 */
#define MELWIRE_OK 0

/**
 * A pointer is null, or is not aligned for its type.
 */
#define MELWIRE_BAD_POINTER -1

/**
 * The sample rate is neither 8000 nor 16000.
 */
#define MELWIRE_BAD_SAMPLE_RATE -2

/**
 * The bitrate is not one that the sample rate offers.
 */
#define MELWIRE_BAD_BITRATE -3

/**
 * The samples to encode are not exactly one frame.
 */
#define MELWIRE_BAD_SAMPLE_COUNT -4

/**
 * The frame to decode is too short or too long.
 */
#define MELWIRE_BAD_FRAME_LENGTH -5

/**
 * The output does not fit its buffer.
 */
#define MELWIRE_BUFFER_TOO_SMALL -6

/**
 * A bug in Melwire. Destroy the encoder or the decoder.
 */
#define MELWIRE_INTERNAL_ERROR -7

/**
 * A field of `MelwireNoteOptions` is out of range, or both `bitrate` and `packets` are set.
 */
#define MELWIRE_BAD_NOTE_OPTIONS -8

/**
 * The speech is empty, or is too long for the packets.
 */
#define MELWIRE_BAD_NOTE_LENGTH -9

/**
 * The data is a damaged packet, or holds none.
 */
#define MELWIRE_DAMAGED_PACKET -10

/**
 * The packet is encrypted, or a later version of Melwire made it.
 */
#define MELWIRE_NEWER_PACKET -11

/**
 * The inbox holds 65536 packets already.
 */
#define MELWIRE_INBOX_FULL -12

/**
 * The inbox has no note at that index.
 */
#define MELWIRE_NO_SUCH_NOTE -13

/**
 * Turns one stream of frames, of any bitrates, into speech.
 */
typedef struct MelwireDecoder MelwireDecoder;

/**
 * Turns one stream of speech into frames.
 */
typedef struct MelwireEncoder MelwireEncoder;

/**
 * Takes packets in any order, any number of times, and of any number of notes.
 */
typedef struct MelwireInbox MelwireInbox;

/**
 * The packets of one note.
 */
typedef struct MelwirePackets MelwirePackets;

/**
 * What `melwire_pack` is to make. Any field but `sample_rate` may be 0.
 */
typedef struct MelwireNoteOptions {
  /**
   * 8000 or 16000 Hz.
   */
  int sample_rate;
  /**
   * 200 to 3200 bit/s, headers included. With neither this nor `packets` it is 600, or 1200 at
   * 16000 Hz.
   */
  int bitrate;
  /**
   * In place of a bitrate: fill 1 to 2048 packets. Speech always fits if that is 200 bit/s or
   * more, and 20 s a packet or less.
   */
  int packets;
  /**
   * The longest packet, 24 to 1024, or the longest line, 38 to 1406. 0 stands for 200.
   */
  int packet_bytes;
  /**
   * Parity packets to add, so that any so many may be lost. There are then 256 packets at most.
   */
  int spare;
  /**
   * Unless this is 0, each packet is a line of text.
   */
  int as_text;
} MelwireNoteOptions;

/**
 * A note, as far as an inbox has it.
 */
typedef struct MelwireNoteInfo {
  /**
   * A checksum of its speech, 0 to 255.
   */
  int id;
  /**
   * 8000 or 16000 Hz, or 0 if only spare packets came, and too few.
   */
  int sample_rate;
  /**
   * Its packets of speech, or 0 if none of those that came tells.
   */
  int packets;
  /**
   * How many of them are missing, at the least.
   */
  int missing;
  /**
   * The samples that `melwire_unpack` writes.
   */
  uint64_t sample_count;
} MelwireNoteInfo;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The library's version, such as "0.1.0". The string is static.
 */
const char *melwire_version(void);

/**
 * Makes a decoder. `sample_rate` must be that of the encoder, as frames do not tell it.
 *
 * Returns null on failure. `error` may be null; otherwise it gets `MELWIRE_OK` or the cause.
 */
struct MelwireDecoder *melwire_decoder_create(int sample_rate, int *error);

/**
 * Decodes a `frame` of `frame_bytes` into `samples`, which has room for `max_samples`. A null
 * `frame` conceals one that was lost, and a run of those fades to silence.
 *
 * Returns the number of samples, 320 or 640, or an error code.
 */
int melwire_decode(struct MelwireDecoder *decoder,
                   const uint8_t *frame,
                   size_t frame_bytes,
                   int16_t *samples,
                   size_t max_samples);

/**
 * As `melwire_decode`, with samples from -1.0 to 1.0.
 */
int melwire_decode_float(struct MelwireDecoder *decoder,
                         const uint8_t *frame,
                         size_t frame_bytes,
                         float *samples,
                         size_t max_samples);

/**
 * Frees a decoder. Null is ignored.
 */
void melwire_decoder_destroy(struct MelwireDecoder *decoder);

/**
 * Makes an encoder for a `sample_rate` of 8000 or 16000 Hz. `bitrate` is 400 to 3200 bit/s in
 * steps of 200, and at 16000 Hz at least 1200.
 *
 * Returns null on failure. `error` may be null; otherwise it gets `MELWIRE_OK` or the cause.
 */
struct MelwireEncoder *melwire_encoder_create(int sample_rate, int bitrate, int *error);

/**
 * Changes the bitrate from the next frame on. Decoders need not be told.
 *
 * Returns `MELWIRE_OK` or an error code.
 */
int melwire_encoder_set_bitrate(struct MelwireEncoder *encoder, int bitrate);

/**
 * Encodes exactly one frame of `samples` into `frame`, which has room for `max_bytes`.
 *
 * Returns the frame's length in bytes, or an error code.
 */
int melwire_encode(struct MelwireEncoder *encoder,
                   const int16_t *samples,
                   size_t sample_count,
                   uint8_t *frame,
                   size_t max_bytes);

/**
 * As `melwire_encode`, with full scale at 1.0. A sample that is not finite counts as zero.
 */
int melwire_encode_float(struct MelwireEncoder *encoder,
                         const float *samples,
                         size_t sample_count,
                         uint8_t *frame,
                         size_t max_bytes);

/**
 * Frees an encoder. Null is ignored.
 */
void melwire_encoder_destroy(struct MelwireEncoder *encoder);

/**
 * What an error code means, in English. The string is static, and never null.
 */
const char *melwire_strerror(int error);

/**
 * Makes a voice note of `sample_count` mono samples.
 *
 * Returns null on failure. `error` may be null; otherwise it gets `MELWIRE_OK` or the cause.
 */
struct MelwirePackets *melwire_pack(const struct MelwireNoteOptions *options,
                                    const int16_t *samples,
                                    size_t sample_count,
                                    int *error);

/**
 * As `melwire_pack`, with samples from -1.0 to 1.0.
 */
struct MelwirePackets *melwire_pack_float(const struct MelwireNoteOptions *options,
                                          const float *samples,
                                          size_t sample_count,
                                          int *error);

/**
 * The packet at `index`, counted from 0, or null after the last. Its length goes to `bytes`,
 * unless that is null. A line is also a C string. It lives until `melwire_packets_destroy`.
 */
const uint8_t *melwire_packet(const struct MelwirePackets *packets, size_t index, size_t *bytes);

/**
 * Frees a note's packets. Null is ignored.
 */
void melwire_packets_destroy(struct MelwirePackets *packets);

/**
 * Makes an empty inbox.
 */
struct MelwireInbox *melwire_inbox_create(void);

/**
 * Takes one packet, or text with lines of packets among other words.
 *
 * Returns the number of packets taken. If there is none, it returns an error code.
 */
int melwire_inbox_add(struct MelwireInbox *inbox, const uint8_t *data, size_t bytes);

/**
 * Describes the note at `index`. Notes are counted from 0, those with the most packets first.
 * The numbers of its first `max_missing` missing packets, counted from 1, go to `missing`, which
 * may be null.
 *
 * Returns `MELWIRE_OK`, `MELWIRE_NO_SUCH_NOTE` after the last note, or another error code.
 */
int melwire_inbox_note(struct MelwireInbox *inbox,
                       size_t index,
                       struct MelwireNoteInfo *info,
                       int *missing,
                       size_t max_missing);

/**
 * Decodes the note at `index` into `samples`, which has room for `max_samples`. Missing packets
 * are silence.
 *
 * Returns the number of samples or an error code.
 */
int melwire_unpack(struct MelwireInbox *inbox, size_t index, int16_t *samples, size_t max_samples);

/**
 * As `melwire_unpack`, with samples from -1.0 to 1.0.
 */
int melwire_unpack_float(struct MelwireInbox *inbox,
                         size_t index,
                         float *samples,
                         size_t max_samples);

/**
 * Frees an inbox. Null is ignored.
 */
void melwire_inbox_destroy(struct MelwireInbox *inbox);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* MELWIRE_H */
