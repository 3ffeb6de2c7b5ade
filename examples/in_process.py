"""Recognises a six-digit code with no server, and says when each word was spoken.

python examples/in_process.py code.wav
"""

import sys

import sayso

try:
    result = sayso.Recognizer("en").recognize(sys.argv[1], length=6)
except sayso.SaysoError as error:
    sys.exit(error.message)

print(result.text or result.status)
for word in result.words:
    print(f"{word.start:5.2f} to {word.end:5.2f} s  {word.word}  {word.confidence:.2f}")
