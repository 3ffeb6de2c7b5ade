"""The pretrained models that training downloads from Hugging Face, each at a pinned revision."""

from pathlib import Path

from huggingface_hub import hf_hub_download

from sayso.acoustic.encoders.download import DownloadFailed

KOKORO, PIPER = "onnx-community/Kokoro-82M-v1.0-ONNX", "rhasspy/piper-voices"
WAV2VEC2 = "facebook/wav2vec2-base-960h"
REVISIONS = {
    WAV2VEC2: "22aad52d435eb6dbaf354bdad9b0da84ce7d6156",
    KOKORO: "1939ad2a8e416c0acfeecc08a694d14ef25f2231",
    PIPER: "787e2bde51f316fdd6727dbe37b765f37c766413",
    "openai/whisper-tiny": "169d4a4341b33bc18d8881c4b69c2e104e1cc0af",
    "openai/whisper-base": "e37978b90ca9030d5170a5c07aadb050351a65bb",
    "openai/whisper-small": "973afd24965f72e36ca33b3055d56a652f456b4d",
}


def download(repository: str, file: str) -> Path:
    """Returns the file's place in Hugging Face's cache."""
    try:
        return Path(hf_hub_download(repository, file, revision=REVISIONS[repository]))
    except Exception as error:  # the client's errors share no other base
        cause = type(error).__name__
        raise DownloadFailed(f"Cannot get {file} of {repository} ({cause}). Check the way to huggingface.co.") from None
