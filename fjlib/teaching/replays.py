"""Setting a fan-out's model beside its recordings. Released notebooks call these."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fjlib.sizing.fan_out_models import OVERLOADED, Model, Recording, drift
from fjlib.teaching.printing import table

__all__ = ["Model", "compare", "drift"]


def compare(model: Model, recordings: Sequence[Recording], percentile: float) -> None:
    """Table each measurement beside the prediction, and beside what chance alone could give."""
    if not (recordings := [recording for recording in recordings if recording.rate]):
        print("There is no recording to compare with, so the model is untested.")
        return
    figures: dict[str, Any] = {
        "mean": np.mean,
        f"p{percentile:g}": partial(np.percentile, q=percentile),
    }
    replays = [model.stretches(one.rate or 0, len(one.rows)) for one in recordings]
    rows = []
    for name, statistic in figures.items():
        for recording, replay in zip(recordings, replays, strict=True):
            measured, row = statistic(recording.responses), ["overloaded", "", ""]
            if replay.max() < OVERLOADED:
                predicted = statistic(replay)
                low, high = np.percentile(statistic(replay, axis=1), [2.5, 97.5])
                chance = f"{_ms(low)} to {_ms(high)}{'' if low <= measured <= high else ': missed'}"
                row = [_ms(predicted), f"{predicted / measured - 1:+.0%}", chance]
            rows.append([name, f"{recording.rate:.3g}", _ms(measured), *row])
    headings = ["ms", "requests a second", "measured", "predicted", "error", "95% of replays give"]
    table(rows, columns=headings)
    if any(r.shape[1] < len(one.rows) for r, one in zip(replays, recordings, strict=True)):
        print("The replays are shorter than the recordings, so their ranges are too wide.")


def _ms(time: float) -> str:
    return f"{float(f'{time:.3g}'):,g}"
