"""Saying which model of a fan-out its recordings support. Released notebooks call these."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from fjlib.sizing import fan_out_models
from fjlib.sizing.fan_out_models import SIZES, Model, Recording, mean_work
from fjlib.teaching.recordings import Stop

__all__ = ["caution", "choose", "mean_work", "report"]

DIFFERENT = 1.2  # loads, or works, differ if one is this many times another
FAR = 2  # an answer is far past the heaviest load if it is this many times that
_NO_CAPACITY = "So these data support no capacity, and the notebook stops here."


def choose(
    recordings: Sequence[Recording], cores: float | None, assume: dict[str, Any] | None
) -> Model:
    """The model to go on with, given recordings in order of load. It prints its reasons."""
    light, heavy = recordings[0], recordings[-1]
    timed = all(recording.starts is not None for recording in recordings)
    known = {"cores": cores} if cores and timed else assume
    if len(recordings) == 1 or not light.rate:
        if timed and not known:
            raise Stop(
                f"One load cannot show how tasks slow each other. {_NO_CAPACITY} Record heavier "
                "loads; or, if you know the machine, set CORES or ASSUME."
            )
        model = Model.of(light, known or {"servers": 1})
        print(f"From here on we use {model}. Nothing in these data confirms it.")
        return model

    _need_slowing(recordings)
    if known:
        model = Model.of(heavy if timed else light, known)
    elif timed:
        model = _best(*fan_out_models.scores_by_steady_work(recordings))
    else:
        model = _best(*fan_out_models.scores_by_mean_times(recordings))
    if timed:
        _need_steady_work(model, light, heavy)
    source = heavy if timed else light
    print(f"The model is {model}, with the work of the recording at {source.rate:.3g} a second.")
    print(f"Its capacity is {model.capacity:.3g} requests a second.")
    caution(model.capacity, recordings)
    if not known:
        print("The model is fitted. Check it against the processor's count, and branch by branch.")
    return model


def report(rate: float, model: Model) -> None:
    """Say what a search for the highest rate found, which may be either end of its range."""
    if rate == 0:
        print("Even with no load, the target is missed.")
    elif rate >= 0.98 * model.capacity:
        print(f"The target still holds at 98% of the capacity, which is {model.capacity:.3g}.")
    else:
        print(
            f"One short run says {rate:.3g} a second, {rate / model.capacity:.0%} of the capacity."
        )


def caution(rate: float, recordings: Sequence[Recording]) -> None:
    """Say so, if an answer lies far past every load that was recorded."""
    heaviest = max((recording.rate or 0 for recording in recordings), default=0)
    if heaviest and rate > FAR * heaviest:
        print(
            f"That is {rate / heaviest:.1f} times the heaviest load recorded, too far past it to "
            "rely on. Record a load nearer to it."
        )


def _need_slowing(recordings: Sequence[Recording]) -> None:
    rates = [recording.rate or 0 for recording in recordings]
    if max(rates) < DIFFERENT * min(rates):
        raise Stop(
            f"The loads barely differ: all are from {min(rates):.3g} to {max(rates):.3g} requests "
            f"a second. {_NO_CAPACITY} Record a load that is at least half as heavy again."
        )
    light, heavy = (recordings[int(pick(rates))].responses for pick in (np.argmin, np.argmax))
    # Stretches are nearly independent, and ranks are not swayed by one long stall.
    means = [[part.mean() for part in np.array_split(times, 20)] for times in (light, heavy)]
    if stats.mannwhitneyu(*means, alternative="less").pvalue > 0.025:
        raise Stop(
            f"The service shows no slowing beyond chance: its mean is {light.mean():.3g} ms at "
            f"{min(rates):.3g} requests a second, and {heavy.mean():.3g} at {max(rates):.3g}. "
            f"{_NO_CAPACITY} Record a heavier load."
        )


def _need_steady_work(model: Model, light: Recording, heavy: Recording) -> None:
    before, after = (mean_work(recording, model.sharing) for recording in (light, heavy))
    if after > DIFFERENT * before:
        raise Stop(
            f"With {model}, a request's work grows with the load, from {before:.3g} to "
            f"{after:.3g} ms, so its tasks wait for something else too. {_NO_CAPACITY} "
            "Try CORES = None and ASSUME = None, or look for a lock or a smaller pool."
        )


def _best(scores: dict[Model, float], noise: float) -> Model:
    least = min(scores.values())
    ties = sorted((m for m in scores if scores[m] <= least + noise), key=lambda m: m.capacity)
    if len(ties) > 1:
        print(
            f"{len(ties)} models tie, within the noise: from {ties[0]}, with a capacity of "
            f"{ties[0].capacity:.3g}, to {ties[-1]}, with {ties[-1].capacity:.3g}. These data do "
            "not decide between them. We take the best fit."
        )
    if any(SIZES[-1] in model.sharing.values() for model in ties):
        raise Stop(
            f"A machine of any size would fit as well. {_NO_CAPACITY} Record a heavier load."
        )
    return min(ties, key=scores.__getitem__)
