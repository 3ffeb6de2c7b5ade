"""Textbook Mandarin tones for recorded syllables, since the synthesiser's own tones are not reliable."""

import numpy as np

from sayso_train.augment.voice import pitch_of, with_pitch

RATE = 16000
CONTOURS = {"1": [285, 285, 285], "2": [205, 200, 225, 310], "3": [205, 160, 150, 165, 215], "4": [335, 300, 225, 165]}


def with_tone(samples, tone):
    hertz, contour = pitch_of(samples, RATE), CONTOURS[tone]
    first, *_, last = np.flatnonzero(hertz)
    wanted = np.interp(np.arange(len(hertz)), np.linspace(first, last, len(contour)), contour)
    return with_pitch(samples, RATE, hertz, wanted)
