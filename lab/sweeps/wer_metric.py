"""Score speech by a recogniser's word errors, in percent of the words that it hears in the original.

With REFERENCE.wav and DEGRADED.wav it scores that pair. Without them it is a sweep's metric with
`keep_alive = true`: it loads the model once, and answers each line of its standard input.

It needs `pip install jiwer soundfile soxr torch transformers`, and downloads the model on first use.
"""

import argparse
import hashlib
import sys
import unicodedata

import jiwer
import numpy as np
import soundfile
import soxr

# It has no language model to guess what a codec has blurred, and invents no sentences in noise.
DEFAULT_MODEL = "facebook/wav2vec2-base-960h"
# Whisper hears no more at once, and wav2vec 2.0's memory grows with the square of the length.
CHUNK_SECONDS = 30
# Under any word, and over the few frames that a model's first layers need.
MIN_SECONDS = 0.1


def words(text: str) -> list[str]:
    """Case and punctuation are no errors."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("'", "").replace("’", "")
    return "".join(" " if unicodedata.category(c)[0] == "P" else c for c in text).split()


class Recogniser:
    def __init__(self, model: str, language: str | None) -> None:
        # The import takes seconds, which --help and a mistyped option should not wait for.
        import transformers

        transformers.logging.set_verbosity_error()
        self.pipeline = transformers.pipeline("automatic-speech-recognition", model=model)
        self.rate_hz = self.pipeline.feature_extractor.sampling_rate
        self.options = {"generate_kwargs": {"language": language}} if language else {}
        # A sweep sends each original again with every condition, under a new name.
        self.heard: dict[bytes, list[str]] = {}

    def transcribe(self, path: str) -> list[str]:
        channels, rate_hz = soundfile.read(path, dtype="float32", always_2d=True)
        sound = soxr.resample(np.mean(channels, axis=1), rate_hz, self.rate_hz)
        key = hashlib.sha256(sound.tobytes()).digest()
        if key not in self.heard:
            seconds = len(sound) / self.rate_hz
            chunks = {"chunk_length_s": CHUNK_SECONDS} if seconds > CHUNK_SECONDS else {}
            is_audible = seconds >= MIN_SECONDS and sound.any()
            text = self.pipeline(sound, **chunks, **self.options)["text"] if is_audible else ""
            self.heard[key] = words(text)
        return self.heard[key]

    def error_percent(self, reference: str, degraded: str) -> float:
        said = self.transcribe(reference)
        if not said:
            raise ValueError("the recogniser hears no words in the original")
        return 100 * jiwer.wer(" ".join(said), " ".join(self.transcribe(degraded)))


def serve(recogniser: Recogniser) -> None:
    for line in sys.stdin:
        reference, degraded = line.rstrip("\n").split("\t")
        try:
            answer = str(recogniser.error_percent(reference, degraded))
        except (RuntimeError, ValueError) as error:
            answer = " ".join(str(error).split())
        print(degraded, answer, sep="\t", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("reference", nargs="?", metavar="REFERENCE.wav")
    parser.add_argument("degraded", nargs="?", metavar="DEGRADED.wav")
    parser.add_argument(
        "--model",
        default=DEFAULT_MODEL,
        help="wav2vec 2.0 or Whisper, by its name on Hugging Face or its folder (%(default)s)",
    )
    parser.add_argument("--language", help="for Whisper, which otherwise guesses for each file")
    args = parser.parse_args()
    if args.reference and not args.degraded:
        parser.error("name two files or none")
    try:
        recogniser = Recogniser(args.model, args.language)
        if args.degraded:
            print(recogniser.error_percent(args.reference, args.degraded))
        else:
            serve(recogniser)
    except (OSError, RuntimeError, ValueError) as error:
        # A sweep shows only the last line.
        sys.exit(f"error: {' '.join(str(error).split())}")


if __name__ == "__main__":
    main()
